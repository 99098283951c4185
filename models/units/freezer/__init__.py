"""The supermarket freezer of Gade et al. 2024: the unit, its physics and their fit."""

from models.units.freezer.unit import Freezer

__all__ = ["Freezer"]
