"""The unit types. Each module here defines some, and is found without being listed anywhere."""

import importlib
import pkgutil
from functools import cache

from models.units.base import Unit


@cache
def unit_types() -> dict[str, type[Unit]]:
    """Every unit class, by the `type` that a site file gives it."""
    found = {}
    for module in pkgutil.iter_modules(__path__):
        for member in vars(importlib.import_module(f"{__name__}.{module.name}")).values():
            if isinstance(member, type) and issubclass(member, Unit):
                field = member.model_fields["type"]
                if not field.is_required():
                    found[field.default] = member
    return dict(sorted(found.items()))
