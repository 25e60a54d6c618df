<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <label>Emergency cooling. The system and all its numbers are made up.</label>
  <define-fault-tree name="cooling">
    <define-gate name="NO-COOLING">
      <label>No water reaches the core</label>
      <or>
        <gate name="NO-PUMP"/>
        <gate name="NO-PATH"/>
        <gate name="BLACKOUT"/>
        <basic-event name="TANK"/>
        <basic-event name="PUMP-FS-CCF"/>
      </or>
    </define-gate>
    <define-gate name="NO-PUMP">
      <label>No pump runs</label>
      <and>
        <gate name="TRAIN-A"/>
        <gate name="TRAIN-B"/>
        <gate name="TRAIN-C"/>
      </and>
    </define-gate>
    <define-gate name="TRAIN-A">
      <label>Pump A does not start, or its room overheats</label>
      <or>
        <basic-event name="PUMP-FS-A"/>
        <basic-event name="FAN-A"/>
      </or>
    </define-gate>
    <define-gate name="TRAIN-B">
      <label>Pump B does not start, or its room overheats</label>
      <or>
        <basic-event name="PUMP-FS-B"/>
        <basic-event name="FAN-B"/>
      </or>
    </define-gate>
    <define-gate name="TRAIN-C">
      <label>Pump C does not start, or its room overheats</label>
      <or>
        <basic-event name="PUMP-FS-C"/>
        <basic-event name="FAN-C"/>
      </or>
    </define-gate>
    <define-gate name="NO-PATH">
      <label>Both flow paths stay shut</label>
      <and>
        <gate name="PATH-A"/>
        <gate name="PATH-B"/>
      </and>
    </define-gate>
    <define-gate name="PATH-A">
      <label>A valve of path A does not open</label>
      <or>
        <basic-event name="SUCTION-VALVE-A"/>
        <basic-event name="INJECTION-VALVE-A"/>
      </or>
    </define-gate>
    <define-gate name="PATH-B">
      <label>A valve of path B does not open</label>
      <or>
        <basic-event name="SUCTION-VALVE-B"/>
        <basic-event name="INJECTION-VALVE-B"/>
      </or>
    </define-gate>
    <define-gate name="BLACKOUT">
      <label>There is no power</label>
      <and>
        <gate name="POWER-A"/>
        <gate name="POWER-B"/>
        <basic-event name="GRID"/>
      </and>
    </define-gate>
    <define-gate name="POWER-A">
      <label>Diesel A gives no power</label>
      <or>
        <basic-event name="DIESEL-FS-A"/>
        <basic-event name="DIESEL-FR-A"/>
        <basic-event name="DIESEL-FS-CCF"/>
        <basic-event name="DIESEL-FR-CCF"/>
      </or>
    </define-gate>
    <define-gate name="POWER-B">
      <label>Diesel B gives no power</label>
      <or>
        <basic-event name="DIESEL-FS-B"/>
        <basic-event name="DIESEL-FR-B"/>
        <basic-event name="DIESEL-FS-CCF"/>
        <basic-event name="DIESEL-FR-CCF"/>
      </or>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-basic-event name="TANK"><float value="1e-6"/></define-basic-event>
    <define-basic-event name="GRID"><float value="0.02"/></define-basic-event>
    <define-basic-event name="PUMP-FS-CCF"><float value="1e-5"/></define-basic-event>
    <define-basic-event name="DIESEL-FS-CCF"><float value="5e-5"/></define-basic-event>
    <define-basic-event name="DIESEL-FR-CCF"><float value="3e-4"/></define-basic-event>
    <define-basic-event name="PUMP-FS-A"><float value="1e-3"/></define-basic-event>
    <define-basic-event name="PUMP-FS-B"><float value="1e-3"/></define-basic-event>
    <define-basic-event name="PUMP-FS-C"><float value="1e-3"/></define-basic-event>
    <define-basic-event name="FAN-A"><float value="5e-4"/></define-basic-event>
    <define-basic-event name="FAN-B"><float value="5e-4"/></define-basic-event>
    <define-basic-event name="FAN-C"><float value="5e-4"/></define-basic-event>
    <define-basic-event name="DIESEL-FS-A"><float value="3e-3"/></define-basic-event>
    <define-basic-event name="DIESEL-FS-B"><float value="3e-3"/></define-basic-event>
    <define-basic-event name="DIESEL-FR-A"><float value="2e-2"/></define-basic-event>
    <define-basic-event name="DIESEL-FR-B"><float value="2e-2"/></define-basic-event>
    <define-basic-event name="SUCTION-VALVE-A"><float value="4e-4"/></define-basic-event>
    <define-basic-event name="SUCTION-VALVE-B"><float value="4e-4"/></define-basic-event>
    <define-basic-event name="INJECTION-VALVE-A"><float value="4e-4"/></define-basic-event>
    <define-basic-event name="INJECTION-VALVE-B"><float value="4e-4"/></define-basic-event>
  </model-data>
</opsa-mef>
