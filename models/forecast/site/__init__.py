"""Forecasts of a site's own series, such as demand and solar output."""
