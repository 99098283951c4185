"""Forecasts that lie over a built-in model: imported, made by a plug-in, or from the weather."""
