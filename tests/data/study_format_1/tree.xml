<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <define-fault-tree name="made-up">
    <define-gate name="TOP"><or><gate name="PUMPS"/><gate name="VALVES"/></or></define-gate>
    <define-gate name="PUMPS"><or><gate name="BOTH"/><basic-event name="PUMP-CCF"/></or></define-gate>
    <define-gate name="BOTH"><and><basic-event name="PUMP-A"/><basic-event name="PUMP-B"/></and></define-gate>
    <define-gate name="VALVES"><and><basic-event name="VALVE-A"/><basic-event name="VALVE-B"/></and></define-gate>
  </define-fault-tree>
  <model-data>
    <define-basic-event name="PUMP-A"><float value="2e-3"/></define-basic-event>
    <define-basic-event name="PUMP-B"><float value="2e-3"/></define-basic-event>
    <define-basic-event name="PUMP-CCF"><float value="1e-4"/></define-basic-event>
    <define-basic-event name="VALVE-A"><float value="1e-3"/></define-basic-event>
    <define-basic-event name="VALVE-B"><float value="1e-3"/></define-basic-event>
  </model-data>
</opsa-mef>
