"""What an orchestrator shows of a day's bids at the daily gates, and later of their awards."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

from models.core.timeline import day_span
from pipelines.live.monitoring.hourly import ProductDay, by_product, hour_name
from pipelines.scheduling.timetable import FURTHEST_DAYS_AHEAD, Step
from pipelines.workspace import LIVE_RUN, Workspace

Row = dict[str, str | float | None]


@dataclass(frozen=True)
class BidTable:
    day: date
    rows: list[Row]  # one for each product and hour with a bid; a result is None until it is in
    figures: dict[str, float]  # of each product

    @property
    def has_results(self) -> bool:
        return any(row["won_mw"] is not None for row in self.rows)


def bid_table(workspace: Workspace, site: str, day: date, now: int) -> BidTable:
    bids = workspace.warehouse.bids(LIVE_RUN, site, day_span(day))
    products = [each for each in by_product(bids, day, now) if each.kind != "balancing"]
    rows = [row for product in products for row in _rows(product)]
    return BidTable(day, rows, dict(figure for each in products for figure in _figures(each)))


def award_tables(
    workspace: Workspace, step: Step, site: str, day: date, now: int
) -> Iterator[BidTable]:
    """The tables whose results a step for this day may have learned."""
    ahead = {Step.DISPATCH: FURTHEST_DAYS_AHEAD, Step.SETTLE: 1}.get(step, 0)
    tables = (bid_table(workspace, site, day + timedelta(n), now) for n in range(ahead))
    return (table for table in tables if table.has_results)


def _rows(product: ProductDay) -> Iterator[Row]:
    for hour in (each for each in product.hours if each.bid_mwh):
        yield {
            "product": f"{product.market} {product.direction}",
            "hour": hour_name(hour.span),
            "bid_mw": _rounded(hour.bid_mw),
            "bid_price_eur": _rounded(hour.bid_eur, 2),
            "won_mw": _rounded(hour.won_mw),
            "price_eur": _rounded(hour.paid_eur, 2),
        }


def _figures(product: ProductDay) -> Iterator[tuple[str, float]]:
    name, total = f"{product.market} {product.direction}", product.total
    yield f"{name} bid_mwh", round(total.bid_mwh, 3)
    if total.won_mw is not None:
        yield f"{name} won_mwh", round(total.won_mwh, 3)


def _rounded(value: float | None, digits: int = 3) -> float | None:
    return None if value is None else round(float(value), digits)
