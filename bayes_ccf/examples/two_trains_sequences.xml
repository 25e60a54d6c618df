<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <label>What follows a trip, with the gates of two_trains.xml. All numbers are invented.</label>
  <define-initiating-event name="TRIP" event-tree="after-trip"/>
  <define-event-tree name="after-trip">
    <define-functional-event name="cooling"/>
    <define-functional-event name="portable-pump"/>
    <define-sequence name="LATE-COOLING"/>
    <define-sequence name="DAMAGE"/>
    <initial-state>
      <!-- Trips in a year -->
      <collect-expression>
        <float value="0.5"/>
      </collect-expression>
      <fork functional-event="cooling">
        <path state="fails">
          <collect-formula>
            <gate name="NO-COOLING"/>
          </collect-formula>
          <fork functional-event="portable-pump">
            <path state="works">
              <collect-formula>
                <not>
                  <gate name="NO-PORTABLE-PUMP"/>
                </not>
              </collect-formula>
              <sequence name="LATE-COOLING"/>
            </path>
            <path state="fails">
              <collect-formula>
                <gate name="NO-PORTABLE-PUMP"/>
              </collect-formula>
              <sequence name="DAMAGE"/>
            </path>
          </fork>
        </path>
      </fork>
    </initial-state>
  </define-event-tree>
  <define-fault-tree name="portable">
    <define-gate name="NO-PORTABLE-PUMP">
      <or>
        <basic-event name="TANK"/>
        <basic-event name="CREW"/>
      </or>
    </define-gate>
    <define-basic-event name="CREW">
      <label>The crew does not connect the pump in time</label>
      <float value="0.1"/>
    </define-basic-event>
  </define-fault-tree>
</opsa-mef>
