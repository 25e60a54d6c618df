<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <label>Two trains of emergency cooling. The system and all its numbers are invented.</label>
  <define-fault-tree name="cooling">
    <define-gate name="NO-COOLING">
      <label>Neither train delivers water</label>
      <or>
        <basic-event name="TANK"/>
        <and>
          <gate name="TRAIN-A"/>
          <gate name="TRAIN-B"/>
        </and>
      </or>
    </define-gate>
    <define-gate name="TRAIN-A">
      <or>
        <basic-event name="PUMP-A"/>
        <basic-event name="PUMP-CCF"/>
        <basic-event name="VALVE-A"/>
        <and>
          <basic-event name="GRID"/>
          <or>
            <basic-event name="DIESEL-A"/>
            <basic-event name="DIESEL-CCF"/>
          </or>
        </and>
      </or>
    </define-gate>
    <define-gate name="TRAIN-B">
      <or>
        <basic-event name="PUMP-B"/>
        <basic-event name="PUMP-CCF"/>
        <basic-event name="VALVE-B"/>
        <and>
          <basic-event name="GRID"/>
          <or>
            <basic-event name="DIESEL-B"/>
            <basic-event name="DIESEL-CCF"/>
          </or>
        </and>
      </or>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-basic-event name="PUMP-A">
      <label>Pump A fails to start</label>
      <float value="1e-3"/>
    </define-basic-event>
    <define-basic-event name="PUMP-B">
      <label>Pump B fails to start</label>
      <float value="1e-3"/>
    </define-basic-event>
    <define-basic-event name="PUMP-CCF">
      <label>Both pumps fail to start, from a common cause</label>
      <float value="5e-5"/>
    </define-basic-event>
    <define-basic-event name="DIESEL-A">
      <label>Diesel A fails to start</label>
      <float value="4e-3"/>
    </define-basic-event>
    <define-basic-event name="DIESEL-B">
      <label>Diesel B fails to start</label>
      <float value="4e-3"/>
    </define-basic-event>
    <define-basic-event name="DIESEL-CCF">
      <label>Both diesels fail to start, from a common cause</label>
      <float value="1e-4"/>
    </define-basic-event>
    <define-basic-event name="VALVE-A">
      <label>Valve A was left closed</label>
      <parameter name="left-closed"/>
    </define-basic-event>
    <define-basic-event name="VALVE-B">
      <label>Valve B was left closed</label>
      <parameter name="left-closed"/>
    </define-basic-event>
    <define-parameter name="left-closed">
      <label>Mean 5e-4, error factor 3</label>
      <lognormal-deviate>
        <float value="5e-4"/>
        <float value="3"/>
        <float value="0.95"/>
      </lognormal-deviate>
    </define-parameter>
    <define-basic-event name="GRID">
      <label>Off-site power is lost</label>
      <float value="0.1"/>
    </define-basic-event>
    <define-basic-event name="TANK">
      <label>The shared tank is empty</label>
      <float value="2e-6"/>
    </define-basic-event>
  </model-data>
</opsa-mef>
