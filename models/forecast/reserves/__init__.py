"""Forecasts of capacity prices and of balancing energy."""
