"""A sweep's results, as text. The command imports this late, because it needs the models."""

from typing import Any

import pandas as pd

from pipelines.cli.output import bullets, say, table
from pipelines.cli.views import show_labels
from pipelines.experiments.sweep import Sweep, VariantResult
from pipelines.report.sweep_answer import sentence
from pipelines.report.sweeps import (
    GAIN_GUIDE,
    gains,
    named,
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
_LIFETIME_HEADINGS = ("run", "NPV EUR", "range", "IRR", "rank")


def show_sweep(warehouse: Warehouse, sweep: Sweep, results: list[VariantResult]) -> int:
    """Gives the most days on which any site's variants could be compared."""
    sites = [variant.site.name for variant in sweep.variants]
    points = named(warehouse.table("sweep_results", sweep=sweep.name, site=sites))
    answer = sentence(points, gains(points))
    prefix = points["site"] + ": " if points["site"].nunique() > 1 else ""
    points = points.assign(name=prefix + points["run"])
    say(f"Sweep '{sweep.name}'{' of upper bounds' * sweep.is_bound}, {sweep.first} to {sweep.last}")
    show_labels(dict.fromkeys(label for result in results for label in result.labels))
    if reused := sum(result.is_reused for result in results):
        say(
            f"{reused} of the backtests were stored already, from the same code, settings and data."
        )
    say()
    _show_variants(sweep, results, points)
    if len(compared := gains(points)):
        _show_gains(compared)
        _show_lifetimes(compared)
    bullets("Take care", [*sweep_warnings(points), *risks_of_best(warehouse, points)])
    say(f"\n{answer}")
    return int(points["days"].max())


def _show_variants(sweep: Sweep, results: list[VariantResult], points: pd.DataFrame) -> None:
    by_run = {(row.site, row.run): row for row in points.itertuples()}
    keys = ("site", *sweep.variants[0].settings, "run")
    asked = (each for each in results if not each.variant.is_added)
    lines = [_line(each, by_run[each.variant.site.name, each.variant.run]) for each in asked]
    if sweep.is_bound:
        lines = [[*line[: len(keys) + 1], *line[-2:]] for line in lines]
    headings = ("days", "upper bound EUR", "rank") if sweep.is_bound else _HEADINGS
    # Beside the ranks by net present value, one that ignores the investment would mislead.
    shown = slice(-1 if points["npv_eur"].notna().any() else None)
    table((*keys, *headings)[shown], (line[shown] for line in lines), left=len(keys))
    say("\nMoney covers the days that all of a site's variants could settle.")
    if not sweep.is_bound:
        say("'adjusted' adds the worth of 'storage MWh', by which stores end fuller than at first.")


def _amount(value: float, digits: int = 0) -> str:
    return "" if pd.isna(value) else f"{round(value, digits) + 0.0:,.{digits}f}"


def _line(result: VariantResult, row: Any) -> list[object]:
    variant = result.variant
    figures = ["failed" if result.error else "0", *[""] * (len(_HEADINGS) - 1)]
    if row.days:
        figures = [
            str(row.days),
            *(_amount(eur, 2) for eur in (row.cost_eur, row.revenue_eur, row.net_eur)),
        ]
        figures += [f"{result.unserved_mwh:,.2f}", f"{result.stored_mwh:+,.2f}"]
        figures += [_amount(row.adjusted_net_eur, 2), _amount(row.rank)]
    return [variant.site.name, *map(setting_text, variant.settings.values()), variant.run, *figures]


def _show_gains(compared: pd.DataFrame) -> None:
    invests = bool((compared["extra_investment_eur"] > 0).any())
    headings = _GAIN_HEADINGS + _PAYBACK_HEADINGS * invests
    lines = []
    for row in compared.itertuples():
        ends = map(_amount, (row.gain_low_eur_per_year, row.gain_high_eur_per_year))
        over = "not built" if row.is_over_not_built else row.reference
        line = [row.name, over, _amount(row.gain_eur_per_year)]
        line += [" to ".join(dict.fromkeys(ends)), _amount(row.standard_error_eur_per_year)]
        lines.append([*line, _amount(row.extra_investment_eur), row.payback, row.payback_range])
    say()
    table(headings, (line[: len(headings)] for line in lines), left=2)
    say(f"\n{GAIN_GUIDE}")
    if not invests:
        say(
            "No variant costs more to build than the first, so there is no payback. For one, give "
            "a unit `investment_*` keys and vary its size, or add --vary units.NAME.enabled="
            "false,true."
        )


def _show_lifetimes(compared: pd.DataFrame) -> None:
    if len(valued := compared.dropna(subset="npv_eur").sort_values("npv_rank", kind="stable")):
        lines = (
            [
                *(row.name, _amount(row.npv_eur)),
                " to ".join(dict.fromkeys(map(_amount, (row.npv_low_eur, row.npv_high_eur)))),
                *("" if pd.isna(row.irr) else f"{row.irr:.1%}", _amount(row.npv_rank)),
            ]
            for row in valued.itertuples()
        )
        say()
        table(_LIFETIME_HEADINGS, lines)
    elif compared["extra_investment_eur"].notna().any():
        say(
            "To compare each variant with not building it, and for its net present value, give a "
            "lifetime: --set investment.years=15."
        )
