"""What each variant of a sweep is compared with."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from models.assessment.lifetime import is_priced, unbuilt
from models.core.errors import InputError
from models.site import Site

_SCENARIO_KEYS = re.compile(r"seed|(assumptions|investment)\..*")  # no part of what is built


@dataclass(frozen=True)
class Variant:
    site: Site
    strategy: str
    settings: dict[str, Any]  # the varied keys alone
    run: str
    reference: str | None = None  # the run that its gain is measured against; None is the first
    scenario: str = "{}"  # as JSON, those of its settings that describe the world
    is_added: bool = False  # nobody asked for it, and it only serves as a reference


def with_references(
    variants: Sequence[Variant], sweep: str, scenario_keys: Collection[str]
) -> list[Variant]:
    """One site's variants, followed by any references that had to be added.

    Each is compared with the first in its scenario. A tank at half the reserve prices must be set
    against no tank at half the prices, or the fall in prices would be charged to the tank. In a
    lifetime case, each is compared with not building it.
    """
    first: dict[str, str] = {}
    compared = []
    for each in variants:
        scenario = json.dumps(_scenario(each.settings, scenario_keys), default=str)
        reference = first.setdefault(scenario, each.run)
        compared.append(replace(each, reference=reference, scenario=scenario))
    if any(each.site.investment.is_given and _builds(each) for each in compared):
        return _over_not_building(compared, sweep)
    return compared


def _scenario(settings: Mapping[str, Any], scenario_keys: Collection[str]) -> dict[str, Any]:
    """Where nothing but the world is varied, all variants are compared with each other."""
    keys = [key for key in settings if key in scenario_keys or _SCENARIO_KEYS.fullmatch(key)]
    return {} if len(keys) == len(settings) else {key: settings[key] for key in keys}


def _builds(variant: Variant) -> bool:
    return any(map(is_priced, variant.site.units.values()))


def _over_not_building(variants: Sequence[Variant], sweep: str) -> list[Variant]:
    """A variant that cannot do without its priced units keeps the reference that it has."""
    runs: dict[str, str] = {}
    references, added = {}, list[Variant]()
    for each in sorted(variants, key=_builds):
        try:
            bare = unbuilt(each.site)
        except InputError:
            continue
        key = json.dumps([bare.document(), each.strategy], sort_keys=True)
        if _builds(each) and key not in runs:
            runs[key] = run = f"{sweep[:80]}=not-built-{len(added) + 1}"
            added.append(Variant(bare, each.strategy, {}, run, run, is_added=True))
        runs.setdefault(key, each.run)
        references[each.run] = runs[key] if _builds(each) else each.run
    return [replace(v, reference=references.get(v.run, v.reference)) for v in variants] + added
