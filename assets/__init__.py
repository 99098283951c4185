"""Dagster definitions. Thin: the logic lives in the steps."""
