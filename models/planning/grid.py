"""The grid connection in a plan: its limits and its charges.

| Symbol | Meaning | Unit |
|---|---|---|
| `metered` | power at the meter with the expected activation; import is positive | MW |
| `setpoint` | the same without activation | MW |
| `drawn`, `fed` | the import and the export in `metered` | MW |
| `h` | the length of a step | h |
"""

from collections.abc import Iterator, Sequence

import numpy as np

from models.core.records import PlantState
from models.core.timeline import Floats
from models.markets.rules import DOWN, UP
from models.optimisation.algebra import Block, Expr, binary, data, decision, require
from models.optimisation.steps import LEAST, MEAN, MOST, ByQuarter, Steps
from models.planning.peaks import (
    charge_peaks,
    exposure_room_mw,
    grid_owner,
    has_capped_prices,
    heat_breach_price,
    peak_inputs,
)
from models.planning.penalties import BREACH_EUR_PER_MWH
from models.planning.reserves import Reserves
from models.site import Site
from models.site.tables.grid import EXPORT, IMPORT, PEAK, Grid
from models.units.base import step_minimum

_BEYOND_ANY_SITE_MW = 1000.0

PowerRange = tuple[Floats, Floats]


def connect_grid(
    block: Block, site: Site, steps: Steps, power: Sequence[Expr], reserves: Reserves
) -> tuple[list[Expr], Expr]:
    """Put the units' power behind the meter. Returns the metered MW, and the cost in EUR."""
    grid = site.grid
    metered, cost = _limit_power(block, grid, steps, power, reserves)
    limit_reserves(block, grid, reserves)
    if _has_energy_rates(grid):
        cost += _charge_energy(block, grid, steps, metered)
        cost += _charge_activation(block, grid, steps, reserves)
    # Peaks see the units' own power, so that a breach of the limit is no way around them.
    return metered, cost + charge_peaks(block, grid, steps, power, reserves)


def grid_inputs(
    site: Site,
    span: range,
    steps: Steps,
    state: PlantState,
    power_range: PowerRange | None = None,
    spot_eur: Floats | None = None,
) -> dict[str, Floats | float]:
    """A value for each `data` component of `connect_grid`.

    `power_range` is the lowest and highest MW that the site could run, by quarter.
    """
    series = ByQuarter[str]()
    for each in grid_series(site, span, power_range, spot_eur):
        series.add(*each)
    return peak_and_breach_inputs(site, span, steps, state, power_range) | series.by_step(steps)


def peak_and_breach_inputs(
    site: Site, span: range, steps: Steps, state: PlantState, power_range: PowerRange | None
) -> dict[str, Floats | float]:
    """Those of `grid_inputs` that depend on the peaks so far."""
    grid = site.grid
    if not grid.charges_on(PEAK):
        return {"breach_price": BREACH_EUR_PER_MWH}
    inputs = peak_inputs(grid, span, steps, state, grid_owner(site), has_capped_prices(site))
    inputs["breach_price"] = heat_breach_price(site)
    if grid.peaks:
        low, _ = power_range or _any_power(span)
        inputs["exposure_room"] = step_minimum(steps, exposure_room_mw(site, span, state, low))
    return inputs


def grid_series(
    site: Site, span: range, power_range: PowerRange | None, spot_eur: Floats | None
) -> Iterator[tuple[str, np.ufunc, Floats]]:
    """The others, as `ByQuarter.add` takes them."""
    grid = site.grid
    for kind, limit_mw in zip((EXPORT, IMPORT), abs(grid.limits_over(span)), strict=True):
        if np.isfinite(limit_mw[0]):
            yield f"{kind}_limit_mw", LEAST, limit_mw
    if not _has_energy_rates(grid):
        return
    low, high = power_range or _any_power(span)
    sides = zip(
        (IMPORT, EXPORT),
        grid.tariffs(span, spot_eur=spot_eur),
        grid.tariffs(span, activated=True, spot_eur=spot_eur),
        (high, -low),
        strict=True,
    )
    for kind, usual, activated, most_mw in sides:
        yield f"{kind}_tariff", MEAN, usual
        yield f"{kind}_discount", MEAN, np.maximum(usual - activated, 0)
        yield f"{kind}_surcharge", MEAN, np.maximum(activated - usual, 0)
        yield f"most_{kind}", MOST, np.maximum(most_mw, 0)


def _any_power(span: range) -> PowerRange:
    most_mw = np.full(len(span), _BEYOND_ANY_SITE_MW)
    return -most_mw, most_mw


def _limit_power(
    block: Block, grid: Grid, steps: Steps, power: Sequence[Expr], reserves: Reserves
) -> tuple[list[Expr], Expr]:
    """Leave room for full activation within the connection's limits, all in MW.

        setpoint + down headroom <= import_limit_mw
        -setpoint + up headroom <= export_limit_mw

    Power that cannot be kept within a limit goes unmetered, at the price of a breach.
    """
    metered, cost = list(power), 0.0
    for name, limit, sign, direction in (
        (IMPORT, grid.import_limit_mw, 1, DOWN),
        (EXPORT, grid.export_limit_mw, -1, UP),
    ):
        if limit is None:
            continue
        lost, most = decision(steps.index), data(steps.index)
        block.add_component(f"{name}_limit_mw", most)
        block.add_component(f"beyond_{name}", lost)
        metered = [metered[t] - sign * lost[t] for t in steps.index]
        cost += BREACH_EUR_PER_MWH * sum(h * lost[t] for t, h in enumerate(steps.hours))
        held = reserves.power_mw(direction)
        setpoint = [metered[t] - reserves.activated_mw[t] for t in steps.index]
        require(
            block, f"{name}_limit", (sign * setpoint[t] + held[t] <= most[t] for t in steps.index)
        )
    return metered, cost


def limit_reserves(block: Block, grid: Grid, reserves: Reserves) -> None:
    """MW of all bids in a direction <= max_reserve_mw. A symmetric product counts in both."""
    if grid.max_reserve_mw is not None:
        for direction in (UP, DOWN):
            bids = reserves.held_mw(direction)
            require(block, f"max_reserve_{direction}", (mw <= grid.max_reserve_mw for mw in bids))


def _has_energy_rates(grid: Grid) -> bool:
    has_rates = any(grid.flat_tariff(kind) or grid.charges_on(kind) for kind in (IMPORT, EXPORT))
    return has_rates or grid.needs_spot


def _charge_energy(block: Block, grid: Grid, steps: Steps, metered: Sequence[Expr]) -> Expr:
    """cost = h * (import_tariff * drawn + export_tariff * fed), with drawn - fed = metered.

    A credit, or a share of a negative price, could make it pay to draw and feed at once. A binary
    then picks the direction:

        drawn <= most_import * imports
        fed <= most_export * (1 - imports)
    """
    index = steps.index
    block.drawn, block.fed = drawn, fed = decision(index), decision(index)
    block.import_tariff, block.export_tariff = data(index), data(index)
    require(block, "meter", (drawn[t] - fed[t] == metered[t] for t in index))
    if grid.needs_spot or _lowest_rate(grid, IMPORT) + _lowest_rate(grid, EXPORT) < 0:
        block.most_import, block.most_export = data(index), data(index)
        block.imports = imports = binary(index, lazy=True)
        require(block, "draws", (drawn[t] <= block.most_import[t] * imports[t] for t in index))
        require(block, "feeds", (fed[t] <= block.most_export[t] * (1 - imports[t]) for t in index))
    return sum(
        hours * (block.import_tariff[t] * drawn[t] + block.export_tariff[t] * fed[t])
        for t, hours in enumerate(steps.hours)
    )


def _lowest_rate(grid: Grid, kind: str) -> float:
    """No MWh of import, or of export, ever pays less than this."""
    lowest = min(grid.flat_tariff(kind) or [0.0])
    for charge in grid.charges_on(kind):
        rate = min(charge.rate(), charge.rate(activated=True))
        lowest += min(rate, 0) if charge.is_filtered else rate
    return lowest


def _charge_activation(block: Block, grid: Grid, steps: Steps, reserves: Reserves) -> Expr:
    """The difference that `activated_eur_per_mwh` makes, in EUR. For import:

        cost = h * (surcharge * surcharged - discount * discounted)
        discounted <= drawn,  discounted <= expected down activation <= surcharged

    Export has the same with `fed` and up activation. A surcharge falls on all of the activation,
    also where the meter runs the other way, which overstates it and keeps the model linear.
    """
    cost, index = 0.0, steps.index
    for kind, flow, direction in ((IMPORT, block.drawn, DOWN), (EXPORT, block.fed, UP)):
        called = reserves.called_mw(direction)
        if all(isinstance(mw, int) for mw in called):
            continue
        changes = [c.rate(activated=True) - c.rate() for c in grid.charges_on(kind)]
        for name, sign in (("discount", -1), ("surcharge", 1)):
            if not any(sign * change > 0 for change in changes):
                continue
            mw, rate = decision(index), data(index)
            block.add_component(f"{kind}_with_{name}", mw)
            block.add_component(f"{kind}_{name}", rate)
            limits = [called, flow] if sign < 0 else [called]
            rows = (sign * mw[t] >= sign * limit[t] for limit in limits for t in index)
            require(block, f"{kind}_{name}_limit", rows)
            cost += sign * sum(hours * rate[t] * mw[t] for t, hours in enumerate(steps.hours))
    return cost
