"""The desk on the wall clock: inbox, outbox, operators' documents, alarms and health."""
