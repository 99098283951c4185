"""The marginal value of stored energy, and the levels that keep awards deliverable."""
