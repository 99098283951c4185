"""Bids, set-points and schedules: written to the outbox, and kept in step with the tables."""
