"""Prefect: flows and deployments over the same steps and timetable as Dagster's assets."""
