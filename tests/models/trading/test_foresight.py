"""Partial foresight, and the benchmark that splits the gap to the upper bound with it."""

from datetime import timedelta

import numpy as np
import pytest

from benchmarks import gap
from models.core.timeline import day_span
from models.trading.foresight import NOTICE, Fact, Foresight, PartialForesight
from pipelines.examples import example_site
from tests.support.forecasts import CAPACITY, DAY, HEAT, PRICE, forecaster, gate, market

SPAN = day_span(DAY)


def answers(source):
    """By kind of fact, at a moment before any of the day's auctions."""
    known = market().as_of(gate() - 6 * 3600)
    spot = source.forecast(known, PRICE, SPAN)
    paths = source.scenarios(known, [PRICE, HEAT], SPAN, 3).paths
    activation = source.activation(known, "afrr_energy", "up", SPAN)
    return {
        Fact.DAY_AHEAD: [spot.quantiles, paths[PRICE]],
        Fact.CAPACITY: [source.capacity(known, CAPACITY, SPAN).price],
        Fact.ACTIVATION: [activation.share],
        Fact.DEMAND: [source.forecast(known, HEAT, SPAN).quantiles, paths[HEAT]],
        "premium": [activation.price - spot.mean],
    }


def alike(first, second):
    pairs = zip(first, second, strict=True)
    return all(a.shape == b.shape and np.allclose(a, b) for a, b in pairs)


@pytest.fixture(scope="module")
def sources():
    ordinary = forecaster()
    return Foresight(market().latest(), ordinary, None), ordinary


@pytest.mark.parametrize("revealed", Fact)
def test_one_fact_is_true_and_the_others_are_forecast_as_usual(sources, revealed):
    true, usual = map(answers, sources)
    given = answers(PartialForesight(*sources, [revealed]))
    for fact in Fact:
        assert not alike(true[fact], usual[fact])
        assert alike(given[fact], (true if fact is revealed else usual)[fact])
    assert alike(given["premium"], usual["premium"]) == (revealed is not Fact.ACTIVATION)


@pytest.mark.parametrize("name", gap.VARIANTS)
def test_only_rows_that_see_the_future_are_labelled_and_only_two_drop_margins(name):
    replay = gap.replay_of(example_site("boiler-dk1"), market(), gap.VARIANTS[name])
    assert (NOTICE in replay.notes) == (name != "margins")
    assert (replay.strategy.site.desk.activation_spread == 0) == (name in ("margins", "all"))


def test_the_table_pairs_the_days_that_every_row_has():
    def result(title, *eur):
        return gap.Result(title, {DAY + timedelta(n): each for n, each in enumerate(eur)})

    rows = [result("Desk", 0, 900, 0, 900, 5), result("Row", 10, 870, 10, 870, 7)]
    table = gap.table("site", [*rows, result("Bound", 50, 950, 50, 950)])
    # Gains of 10, -30, 10, -30 count as four independent days, with a deviation of 23.1.
    assert "| Row | -40 | 46 | -20 % |" in table
    assert "| Bound | 200 | 0 | 100 % |" in table
