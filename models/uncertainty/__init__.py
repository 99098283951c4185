"""Bids that are shared by many scenarios: risk, reliability and tests on unseen days."""
