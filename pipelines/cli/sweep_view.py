"""A sweep's results, as text. The command imports this late, because it needs the models."""

from typing import Any

import pandas as pd

from pipelines.cli.output import euros, say, table
from pipelines.cli.views import show_labels
from pipelines.experiments.sweep import Sweep, VariantResult
from pipelines.report.sweeps import (
    GAIN_GUIDE,
    gains,
    payback_text,
    risks_of_best,
    setting_text,
    sweep_warnings,
)
from warehouse.store import Warehouse

_HEADINGS = (
    *("days", "cost EUR", "revenue EUR", "net EUR", "unserved MWh", "storage MWh"),
    *("adjusted EUR", "rank"),
)
_GAIN_HEADINGS = ("run", "over", "gain EUR/year", "range", "standard error")
_PAYBACK_HEADINGS = ("investment EUR", "payback years", "range")


def show_sweep(warehouse: Warehouse, sweep: Sweep, results: list[VariantResult]) -> int:
    """Gives the most days on which any site's variants could be compared."""
    points = warehouse.table("sweep_results", sweep=sweep.name)
    prefix = points["site"] + ": " if points["site"].nunique() > 1 else ""
    points = points.assign(name=prefix + points["run"])
    by_run = {(row.site, row.run): row for row in points.itertuples()}
    say(f"Sweep '{sweep.name}', {sweep.first} to {sweep.last}")
    show_labels(dict.fromkeys(label for result in results for label in result.labels))
    say()
    keys = ("site", *sweep.variants[0].settings, "run")
    lines = (_line(each, by_run[each.variant.site.name, each.variant.run]) for each in results)
    table((*keys, *_HEADINGS), lines, left=len(keys))
    say("\nMoney covers the days that all of a site's variants could settle.")
    say("'adjusted' adds the worth of 'storage MWh', by which stores end fuller than they began.")
    if len(compared := gains(points)):
        _show_gains(compared)
    if warnings := [*sweep_warnings(points), *risks_of_best(warehouse, points)]:
        say("\nTake care:\n" + "\n".join(f"  - {warning}" for warning in warnings))
    return int(points["days"].max())


def _amount(value: float, digits: int = 0) -> str:
    return "" if pd.isna(value) else f"{round(value, digits) + 0.0:,.{digits}f}"


def _line(result: VariantResult, row: Any) -> list[object]:
    variant = result.variant
    figures = ["failed" if result.error else "0", *[""] * (len(_HEADINGS) - 1)]
    if row.days:
        figures = [str(row.days), *map(euros, (row.cost_eur, row.revenue_eur, row.net_eur))]
        figures += [f"{result.unserved_mwh:,.2f}", f"{result.stored_mwh:+,.2f}"]
        figures += [_amount(row.adjusted_net_eur, 2), _amount(row.rank)]
    return [variant.site.name, *map(setting_text, variant.settings.values()), variant.run, *figures]


def _show_gains(compared: pd.DataFrame) -> None:
    invests = bool((compared["extra_investment_eur"] > 0).any())
    headings = _GAIN_HEADINGS + _PAYBACK_HEADINGS * invests
    lines = []
    for row in compared.itertuples():
        ends = map(_amount, (row.gain_low_eur_per_year, row.gain_high_eur_per_year))
        line = [row.name, row.reference, _amount(row.gain_eur_per_year)]
        line += [" to ".join(dict.fromkeys(ends)), _amount(row.standard_error_eur_per_year)]
        lines.append([*line, _amount(row.extra_investment_eur), *payback_text(row)])
    say()
    table(headings, (line[: len(headings)] for line in lines), left=2)
    say(f"\n{GAIN_GUIDE}")
    if not invests:
        say(
            "No variant costs more to build than the first, so there is no payback. For one, give "
            "a unit `investment_*` keys and vary its size, or add --vary units.NAME.enabled="
            "false,true."
        )
