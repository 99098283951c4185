"""Files to and from the operator and the plant: the outbox, the inbox and CIM documents."""
