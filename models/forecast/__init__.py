"""Forecasts and scenarios, from what is known at a moment."""
