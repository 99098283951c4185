"""Quarter by quarter: prices, power, bids, activation and storage on one time axis."""

import json
from collections.abc import Iterator
from datetime import timedelta
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from models.core.timeline import MARKET_TIMEZONE, QUARTER_S, Floats, day_of, days_span
from models.markets.rules import BUY, DOWN, SELL, UP
from models.units.freezer.unit import AIR_C, FOOD_C
from pipelines.report.blocks import Block, Chart, Section, Text
from pipelines.report.charts import BLUE, COLOURS, GREEN, GREY, ORANGE, PINK, label, numbers
from pipelines.report.subject import Subject
from pipelines.report.wording import day_name, spoken
from warehouse.intervals import slots_of

Line = tuple[str, Floats, dict[str, Any]]  # a name, a value for each quarter, and a style


def timeline(subject: Subject, most_days: int) -> Section:
    if subject.dispatch.empty:
        return Section("", [])
    delivered = _moments(subject.dispatch["start_utc"]) // QUARTER_S
    first, last = day_of(int(delivered.min())), day_of(int(delivered.max()))
    start = max(first, last - timedelta(most_days - 1))
    grid = _Grid(subject, days_span(start, last))
    panels = {
        "Day-ahead price, EUR/MWh": list(grid.prices("day_ahead_price")),
        "Balancing prices, EUR/MWh": list(grid.prices("imbalance_price", *grid.energy_prices)),
        "Power drawn from the grid, MW": list(grid.power()),
        "Capacity sold, MW (down below zero)": list(grid.capacity()),
        "Energy bids and activation, MW (down below zero)": list(grid.energy()),
        "Heat made, MW": list(grid.heat()),
        "Storage level, MWh": list(grid.storage()),
        "Temperature, °C": list(grid.temperatures()),
    }
    remark = (
        "Times are Central European. Up means drawing less or feeding in more; down the opposite."
    )
    if start > first:
        remark += f" To keep the page small, the timeline starts on {day_name(start)}."
    blocks: list[Block] = [Chart("", _figure(grid.span, panels)), Text(remark, "aside")]
    return Section("Timeline", blocks)


def _moments(times: pd.Series) -> np.ndarray:
    return np.asarray(pd.DatetimeIndex(times).as_unit("s").asi8)


def _style(
    colour: str, width: float = 1.5, dash: str = "solid", filled: bool = False
) -> dict[str, Any]:
    line = {"line": {"color": colour, "width": width, "dash": dash, "shape": "hv"}}
    return line | ({"fill": "tozeroy", "fillcolor": f"{colour}55"} if filled else {})


def _level_style(colour: str) -> dict[str, Any]:
    return {"line": {"color": colour, "width": 2}}


def _short(values: Floats) -> list[float | None]:
    """A site of a few kilowatts needs more decimals."""
    return numbers(values, 2 if (np.abs(values) >= 2).any() else 4)


def _figure(span: range, panels: dict[str, list[Line]]) -> dict[str, Any]:
    """The page's script stacks the panels, and draws only the stretch that is in view."""
    clock = pd.to_datetime(np.array(span) * QUARTER_S, unit="s", utc=True).tz_convert(
        MARKET_TIMEZONE
    )
    local_quarters = _moments(clock.tz_localize(None)) // QUARTER_S
    return {
        "quarters": local_quarters.tolist(),
        "panels": [
            {
                "title": title,
                "data": [{"name": label(name), "y": _short(y)} | style for name, y, style in lines],
            }
            for title, lines in panels.items()
            if lines
        ],
    }


class _Grid:
    """A run's tables as one value a quarter. A quarter that was not delivered is a gap."""

    def __init__(self, subject: Subject, span: range) -> None:
        self._subject, self.span = subject, span
        self._bids = subject.table("bids")
        self._known = subject.warehouse.history(subject.run.zone, None, span).latest()
        self.energy_prices = [
            market.replace("_energy", f"_{way}_energy_price")
            for market in sorted(m for m in self._bids["market"].unique() if m.endswith("_energy"))
            for way in (UP, DOWN)
        ]
        self._idle = np.isnan(self._at(subject.dispatch, "metered_mw"))

    def _at(self, rows: pd.DataFrame, column: str) -> Floats:
        by_quarter = rows[column].set_axis(_moments(rows["start_utc"]) // QUARTER_S)
        return np.asarray(by_quarter.reindex(self.span), dtype=float)

    def _sum(self, bids: pd.DataFrame, column: str) -> Floats:
        row, quarter = slots_of(_moments(bids["start_utc"]), _moments(bids["end_utc"]), QUARTER_S)
        total = pd.Series(bids[column].to_numpy()[row]).groupby(quarter).sum(min_count=1)
        return np.where(self._idle, np.nan, total.reindex(self.span, fill_value=0))

    def prices(self, *names: str) -> Iterator[Line]:
        for name, colour in zip(names, cycle((BLUE, GREEN, ORANGE, PINK, GREY))):
            if not np.isnan(values := self._known.read(name, self.span)).all():
                yield (
                    spoken(name.removesuffix("_price").removesuffix("_energy")),
                    values,
                    _style(colour),
                )

    def power(self) -> Iterator[Line]:
        yield (
            "Metered",
            self._at(self._subject.dispatch, "metered_mw"),
            _style(GREY, 1, filled=True),
        )
        yield "Position traded", self._at(self._subject.dispatch, "position_mw"), _style(BLUE, 2)

    def capacity(self) -> Iterator[Line]:
        bids = self._bids[~self._bids["direction"].isin((BUY, SELL))]
        bids = bids[~bids["market"].str.endswith("_energy")]
        for index, ((market, way), own) in enumerate(bids.groupby(["market", "direction"])):
            name = spoken(market.removesuffix("_capacity"))
            name += f" {way}" if way in (UP, DOWN) and not market.endswith(way) else ""
            sold = self._sum(own, "accepted_mw") * (-1 if way == DOWN else 1)
            yield name, sold, _style(COLOURS[index % len(COLOURS)], 1, filled=True)

    def energy(self) -> Iterator[Line]:
        bids = self._bids[self._bids["market"].str.endswith("_energy")]
        for way, sign, colour in ((UP, 1, GREEN), (DOWN, -1, ORANGE)):
            if len(own := bids[bids["direction"] == way]):
                yield f"Bid {way}", sign * self._sum(own, "quantity_mw"), _style(colour, 1, "dot")
            activated = self._at(self._subject.dispatch, f"activated_{way}_mwh") * 3600 / QUARTER_S
            if np.nansum(activated):
                yield f"Activated {way}", sign * activated, _style(colour, 1, filled=True)

    def heat(self) -> Iterator[Line]:
        """Stacked by unit. A single unit's heat would only repeat its power."""
        flows, stores = self._subject.table("unit_flows"), self._subject.table("storage_levels")
        made = flows[(flows["heat_mw"] > 1e-6) & ~flows["unit"].isin(stores["unit"])]
        units = made.groupby("unit")["heat_mw"].sum().sort_values(ascending=False).index
        for unit, colour in zip(units if len(units) > 1 else [], cycle(COLOURS)):
            heat = np.nan_to_num(self._at(made[made["unit"] == unit], "heat_mw"))
            stacked = _style(colour, 0) | {"stackgroup": "heat", "fillcolor": colour}
            yield str(unit), np.where(self._idle, np.nan, heat), stacked

    def storage(self) -> Iterator[Line]:
        units = self._subject.table("storage_levels").groupby("unit")
        for (unit, rows), colour in zip(units, cycle(COLOURS)):
            yield str(unit), self._at_start(rows, "level_mwh"), _level_style(colour)

    def temperatures(self) -> Iterator[Line]:
        dispatch = self._subject.dispatch
        if AIR_C not in dispatch["state"].iloc[-1]:
            return
        states = pd.json_normalize(dispatch["state"].map(json.loads).tolist(), sep=" ")
        states = states.filter(regex=f" ({AIR_C}|{FOOD_C})$")
        states = states.assign(start_utc=dispatch["start_utc"])
        for name, colour in zip(states.columns[:-1], cycle(COLOURS)):
            yield name.removesuffix("_c"), self._at_start(states, name), _level_style(colour)

    def _at_start(self, rows: pd.DataFrame, column: str) -> Floats:
        """A state is stored with the quarter at whose end it stood."""
        return np.concatenate([[np.nan], self._at(rows, column)[:-1]])
