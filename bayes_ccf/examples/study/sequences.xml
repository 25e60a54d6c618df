<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <label>What follows a trip, with the gates of plant.xml. The plant is made up.</label>
  <define-initiating-event name="TRIP" event-tree="after-trip"/>
  <define-event-tree name="after-trip">
    <define-functional-event name="cooling"/>
    <define-sequence name="CORE-DAMAGE"/>
    <initial-state>
      <fork functional-event="cooling">
        <path state="fails">
          <collect-formula>
            <gate name="NO-COOLING"/>
          </collect-formula>
          <sequence name="CORE-DAMAGE"/>
        </path>
      </fork>
    </initial-state>
  </define-event-tree>
</opsa-mef>
