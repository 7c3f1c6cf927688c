<opsa-mef>
  <define-fault-tree name="Plant">
    <define-gate name="T"><and><basic-event name="A"/><basic-event name="B"/></and></define-gate>
    <define-basic-event name="A"><float value="0.1"/></define-basic-event>
    <define-basic-event name="B"><float value="0.2"/></define-basic-event>
  </define-fault-tree>
</opsa-mef>
