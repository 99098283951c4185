"""Dagster definitions. Thin: the logic lives in the steps."""

from models.core import released

released.install()
