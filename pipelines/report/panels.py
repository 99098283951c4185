"""A run's records as the panels of a timeline, for the report and for the desk's page."""

import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from models.core.history import Known
from models.core.timeline import MARKET_TIMEZONE, QUARTER_H, QUARTER_S, Floats, day_of, day_span
from models.markets.kinds import FIXED_TERMS
from models.markets.rules import BUY, DAY_AHEAD, DIRECTIONS, DOWN
from models.units.freezer.unit import AIR_C, FOOD_C
from pipelines.report.charts import label, numbers
from pipelines.report.colours import BLACK, GREY, product_colour, unit_colours
from pipelines.report.wording import counted, product_name
from warehouse.intervals import moments_of, slots_of

Line = tuple[str, Floats, dict[str, Any]]  # a name, a value for each quarter, and a style
STANDING = ("submitted", "acknowledged")
_MOST_UNITS = 8  # in one panel; more are shown as one


def timeline_figure(
    table: Callable[[str], pd.DataFrame], known: Known, span: range
) -> dict[str, Any]:
    """`table` gives the run's rows. The page's script stacks the panels that have any value."""
    grid = _Grid(table, known, span)
    panels = {
        "Power drawn from the grid, MW": grid.power(),
        "Day-ahead price, EUR/MWh": grid.price(DAY_AHEAD, "", "day_ahead_price"),
        "Capacity bid and sold, MW (down below zero)": grid.capacity(),
        "Capacity prices, EUR/MW/h": grid.capacity_prices(),
        "Energy bids and activation, MW (down below zero)": grid.energy(),
        "Balancing prices, EUR/MWh": grid.balancing_prices(),
        "Heat made, MW": grid.heat(),
        "Storage level, MWh": grid.storage(),
        "Temperature, °C": grid.temperatures(),
    }
    drawn = {
        title: [
            {"name": label(name), "y": _short(y)} | style
            for name, y, style in lines
            if not np.isnan(y).all()
        ]
        for title, lines in panels.items()
    }
    utc = pd.to_datetime(np.array(span) * QUARTER_S, unit="s", utc=True)
    return {
        "quarters": quarters_of(utc.tz_convert(MARKET_TIMEZONE).tz_localize(None)).tolist(),
        "panels": [{"title": title, "data": data} for title, data in drawn.items() if data],
    }


def quarters_of(times: pd.Series | pd.DatetimeIndex) -> np.ndarray:
    return moments_of(times) // QUARTER_S


def _steps(
    colour: str, width: float = 1.5, dash: str = "solid", filled: bool = False
) -> dict[str, Any]:
    line = {"line": {"color": colour, "width": width, "dash": dash, "shape": "hv"}}
    return line | ({"fill": "tozeroy", "fillcolor": f"{colour}55"} if filled else {})


def _level(colour: str) -> dict[str, Any]:
    return {"line": {"color": colour, "width": 2}}


def _short(values: Floats) -> list[float | None]:
    """A site of a few kilowatts needs more decimals."""
    return numbers(values, 2 if (np.abs(values) >= 2).any() else 4)


class _Grid:
    """A run's tables as one value a quarter. What is not known is a gap."""

    def __init__(self, table: Callable[[str], pd.DataFrame], known: Known, span: range) -> None:
        self._known, self._span = known, span
        bids = table("bids")
        self._bids, self._dispatch = bids[bids["status"].isin(STANDING)], table("dispatch")
        self._flows, self._levels = table("unit_flows"), table("storage_levels")
        self._activations = table("activations")
        self._colours = unit_colours(
            [*self._flows["unit"].unique(), *self._levels["unit"].unique()]
        )
        self._is_delivered = ~np.isnan(self._at(self._dispatch, "metered_mw"))
        bid_days = {day_of(int(q)) for q in np.unique(quarters_of(bids["start_utc"]))}
        bid_quarters = [quarter for day in bid_days for quarter in day_span(day)]
        self._is_traded = self._is_delivered | np.isin(span, bid_quarters)

    def _at(self, rows: pd.DataFrame, column: str) -> Floats:
        by_quarter = rows[column].groupby(quarters_of(rows["start_utc"])).sum(min_count=1)
        return np.asarray(by_quarter.reindex(self._span), dtype=float)

    def _sum(self, bids: pd.DataFrame, values: pd.Series) -> Floats:
        starts, ends = (quarters_of(bids[edge]) for edge in ("start_utc", "end_utc"))
        row, quarter = slots_of(starts * QUARTER_S, ends * QUARTER_S, QUARTER_S)
        total = pd.Series(values.to_numpy(float)[row]).groupby(quarter).sum(min_count=1)
        return np.where(self._is_traded, total.reindex(self._span, fill_value=0), np.nan)

    def _mean_price(self, bids: pd.DataFrame, price: str, weight: str) -> Floats:
        priced = bids[bids[price].notna() & (bids[weight] > 0)]
        mw = self._sum(priced, priced[weight])
        return self._sum(priced, priced[price] * priced[weight]) / np.where(mw > 0, mw, np.nan)

    def _of_kind(self, kind: str) -> pd.DataFrame:
        markets = [market for market, terms in FIXED_TERMS.items() if terms["kind"] == kind]
        return self._bids[self._bids["market"].isin(markets)]

    def _products(self, kind: str) -> Iterator[tuple[str, str, pd.DataFrame]]:
        for (market, way), bids in self._of_kind(kind).groupby(["market", "direction"]):
            yield market, way, bids

    def price(self, market: str, way: str, series: str) -> Iterator[Line]:
        style = _steps(product_colour(market, way))
        yield product_name(market, way), self._known.read(series, self._span), style

    def power(self) -> Iterator[Line]:
        trades = self._of_kind("wholesale")
        bought = trades["accepted_mw"] * np.where(trades["direction"] == BUY, 1, -1)
        position = np.where(
            self._is_delivered, self._at(self._dispatch, "position_mw"), self._sum(trades, bought)
        )
        yield "Metered", self._at(self._dispatch, "metered_mw"), _steps(GREY, 1, filled=True)
        yield "Position traded", position, _steps(product_colour(DAY_AHEAD), 2)
        yield "Set-point", self._at(self._dispatch, "setpoint_mw"), _steps(BLACK, 1, "dot")

    def capacity(self) -> Iterator[Line]:
        for market, way, bids in self._products("capacity"):
            name, colour = product_name(market, way), product_colour(market, way)
            sign = -1 if way == DOWN else 1
            sold, bid = (sign * self._sum(bids, bids[mw]) for mw in ("accepted_mw", "quantity_mw"))
            yield f"{name} sold", sold, _steps(colour, 1, filled=True)
            yield f"{name} bid", bid, _steps(colour, 1.5, "dot")

    def capacity_prices(self) -> Iterator[Line]:
        """Where no one price is published, the price that the site was paid stands for it."""
        for market, way, bids in self._products("capacity"):
            name, colour = product_name(market, way), product_colour(market, way)
            published = self._known.read(_price_series(market, way), self._span)
            paid = self._mean_price(bids, "paid_eur", "accepted_mw")
            yield name, np.where(np.isnan(published), paid, published), _steps(colour)
            asked = self._mean_price(bids, "price_eur", "quantity_mw")
            yield f"{name} bid", asked, _steps(colour, 1.5, "dot")

    def energy(self) -> Iterator[Line]:
        for market, way, bids in self._products("balancing"):
            mw = self._sum(bids, bids["quantity_mw"]) * (-1 if way == DOWN else 1)
            style = _steps(product_colour(market, way), 1.5, "dot")
            yield f"{product_name(market, way)} bid", mw, style
        for (market, way), calls in self._activations.groupby(["market", "direction"]):
            mw = np.nan_to_num(self._at(calls, "energy_mwh")) / QUARTER_H
            mw = np.where(self._is_delivered, -mw if way == DOWN else mw, np.nan)
            style = _steps(product_colour(market, way), 1, filled=True)
            yield f"{product_name(market, way)} activated", mw, style

    def balancing_prices(self) -> Iterator[Line]:
        yield from self.price("imbalance", "", "imbalance_price")
        for market in sorted(self._of_kind("balancing")["market"].unique()):
            for way in DIRECTIONS:
                yield from self.price(market, way, _price_series(market, way))

    def heat(self) -> Iterator[Line]:
        """Stacked by unit. A single unit's heat would only repeat its power."""
        flows = self._flows
        made = flows[(flows["heat_mw"] > 1e-6) & ~flows["unit"].isin(self._levels["unit"].unique())]
        units = made.groupby("unit")["heat_mw"].sum().sort_values(ascending=False).index
        if len(units) < 2:
            return
        groups = {unit: [unit] for unit in units[:_MOST_UNITS]}
        if len(rest := units[_MOST_UNITS:]):
            groups[counted(len(rest), "other unit")] = rest
        for name, members in groups.items():
            colour = self._colours.get(name, GREY)
            heat = np.nan_to_num(self._at(made[made["unit"].isin(members)], "heat_mw"))
            stacked = _steps(colour, 0) | {"stackgroup": "heat", "fillcolor": colour}
            yield name, np.where(self._is_delivered, heat, np.nan), stacked

    def storage(self) -> Iterator[Line]:
        stores = dict(iter(self._levels.groupby("unit")))
        if len(stores) > _MOST_UNITS:
            stores = {f"All {len(stores)} stores": self._levels}
        for name, rows in stores.items():
            yield name, self._at_start(rows, "level_mwh"), _level(self._colours.get(name, GREY))

    def temperatures(self) -> Iterator[Line]:
        dispatch = self._dispatch
        if dispatch.empty or AIR_C not in dispatch["state"].iloc[-1]:
            return
        states = pd.json_normalize(dispatch["state"].map(json.loads).tolist(), sep=" ")
        states = states.filter(regex=f" ({AIR_C}|{FOOD_C})$").iloc[:, :_MOST_UNITS]
        states = states.assign(start_utc=dispatch["start_utc"].array)
        for name in states.columns[:-1]:
            unit, _, key = name.rpartition(" ")
            style = _level(self._colours.get(unit, GREY))
            style["line"]["dash"] = "solid" if key == FOOD_C else "dot"
            yield name.removesuffix("_c"), self._at_start(states, name), style

    def _at_start(self, rows: pd.DataFrame, column: str) -> Floats:
        """A state is stored with the quarter at whose end it stood."""
        return np.concatenate([[np.nan], self._at(rows, column)[:-1]])


def _price_series(market: str, direction: str) -> str:
    return f"{FIXED_TERMS[market]['stem'].format(d=direction)}_price"
