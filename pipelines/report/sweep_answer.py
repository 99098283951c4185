"""A sweep's answer, in a sentence and in a few figures.

Both take rows of `sweep_results` that also have a `name`, and in `over` their reference's.
"""

import json
from typing import Any

import pandas as pd

from pipelines.report.blocks import Cards
from pipelines.report.wording import counted, number, percent, spoken


def rounded_euros(value: float) -> str:
    """To three significant figures, which is more than a forecast over years can bear."""
    value = float(f"{value:.3g}")
    if abs(value) >= 1e6:
        return f"{number(value / 1e6, 2 if abs(value) < 1e7 else 1)} million EUR"
    return number(value, 0, "EUR")


def measure(compared: pd.DataFrame) -> str:
    """The column by which variants are put in order."""
    return "npv_eur" if compared["npv_eur"].notna().all() else "gain_eur_per_year"


def best_of(compared: pd.DataFrame) -> Any:
    """In the first scenario, since one that is merely kinder makes no variant better."""
    scenarios = compared["scenario"].fillna("")
    first = compared[scenarios == scenarios.iloc[0]]
    return next(first.sort_values(measure(compared), ascending=False, kind="stable").itertuples())


def sentence(points: pd.DataFrame, compared: pd.DataFrame) -> str:
    if compared.empty:
        return _highest_net(points.dropna(subset="net_eur"))
    best = best_of(compared)
    text = _lifetime(best, len(compared)) if measure(compared) == "npv_eur" else _yearly(best)
    if best.is_bound:
        text = f"Judged by upper bounds, which no real desk can reach: {text[0].lower()}{text[1:]}"
    return " ".join([text, *_other_scenarios(compared, best)])


def _highest_net(settled: pd.DataFrame) -> str:
    if settled.empty:
        return "No day could be settled by every variant, so there is no answer yet."
    best = next(settled.sort_values("net_eur", ascending=False, kind="stable").itertuples())
    kind = "an upper bound of " if best.is_bound else ""
    return (
        f"The highest net result is that of '{best.name}': {kind}{rounded_euros(best.net_eur)} "
        f"over {counted(best.days, 'day')}."
    )


def _lifetime(best: Any, count: int) -> str:
    years = counted(int(best.years), "year")
    terms = f"over {years} at a discount rate of {percent(best.discount_rate, 1)}"
    worth = rounded_euros(abs(best.npv_eur))
    if best.npv_eur <= 0:
        caveat = " At the top of its range it would pay." if best.npv_high_eur > 0 else ""
        opening = "No variant pays. The best is" if count > 1 else "It does not pay to choose"
        loss = f"{worth} less than {best.over} {terms}"
        return f"{opening} '{best.name}', which is worth {loss}.{caveat}"
    caveat = " At the bottom of its range it would not pay." if best.npv_low_eur < 0 else ""
    return (
        f"The best choice is '{best.name}', which is worth {worth} more than {best.over} "
        f"{terms}{_payback(best)}.{caveat}"
    )


def _yearly(best: Any) -> str:
    gain = rounded_euros(abs(best.gain_eur_per_year))
    if best.gain_eur_per_year < 0.01:
        nearest = f"The nearest is '{best.name}', {gain} a year behind."
        return f"No variant does better than {best.over}. {nearest}"
    caveat = (
        " That may be chance."
        if best.gain_eur_per_year < 2 * best.standard_error_eur_per_year
        else ""
    )
    return (
        f"The variant '{best.name}' gains most. It brings {gain} a year more than "
        f"{best.over}{_payback(best)}.{caveat}"
    )


def _payback(best: Any) -> str:
    if not best.extra_investment_eur > 0:
        return ""
    if pd.isna(best.payback_years):
        return ", and never pays back"
    return f", and pays back in {best.payback_years:,.1f} years"


def _other_scenarios(compared: pd.DataFrame, best: Any) -> list[str]:
    """How the same choice fares in the scenario that is worst for it."""
    column = measure(compared)
    choices = [_choice(row) for row in compared.itertuples()]
    same = compared[[choice == _choice(best) for choice in choices]]
    worst = next(same.sort_values(column, kind="stable").itertuples())
    if worst.Index == best.Index:
        return []
    figure = rounded_euros(getattr(worst, column)) + ("" if column == "npv_eur" else " a year")
    return [f"In the worst scenario, '{worst.name}', the figure is {figure}."]


def _choice(row: Any) -> tuple[str, dict[str, Any]]:
    world = json.loads(row.scenario) if isinstance(row.scenario, str) else {}
    return row.site, {k: v for k, v in json.loads(row.settings).items() if k not in world}


def cards(compared: pd.DataFrame) -> Cards:
    best = best_of(compared)
    kind = ", by upper bounds" if best.is_bound else ""
    found = []
    if pd.notna(best.npv_eur):
        ends = dict.fromkeys(map(rounded_euros, (best.npv_low_eur, best.npv_high_eur)))
        spread = f"Range {' to '.join(ends)}" if len(ends) > 1 else f"Over {best.over}"
        found.append((f"Net present value{kind}", rounded_euros(best.npv_eur), spread))
    if pd.notna(best.irr):
        rate = f"Against a discount rate of {percent(best.discount_rate, 1)}"
        found.append((f"Internal rate of return{kind}", percent(best.irr, 1), rate))
    if best.payback:
        figure = spoken(best.payback) if best.payback == "never" else f"{best.payback} years"
        remark = f"On {rounded_euros(best.extra_investment_eur)}"
        remark += f". Range {best.payback_range}" if best.payback_range else ""
        found.append((f"Payback{kind}", figure, remark))
    if len(found) < 3:
        gain = rounded_euros(best.gain_eur_per_year)
        found.append((f"Gain a year{kind}", gain, f"Over {best.over}, before upkeep"))
    return Cards(found)
