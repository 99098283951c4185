from datetime import date

import pytest

from benchmarks.freezer import prices, reserve_all, scenarios
from models.core.errors import MissingDataError
from models.published.freezer_mfrr.admm import SolveLimits, solve_by_admm, solve_in_one_piece
from pipelines.studies import find_study
from pipelines.studies.base import StudyContext
from tests.support.freezers import UNIT, Prices, make_site

SITE, FIRST = make_site(), date(2023, 1, 1)


def study(market):
    findings = find_study("freezer-mfrr").run(
        StudyContext(SITE, lambda site, span: market.history(), quick=True)
    )
    return {(f.table, f.row, f.column): f for f in findings.figures}, findings.assumptions


def test_the_tables_on_prices_that_can_be_summed_by_hand():
    market = Prices(date(2021, 12, 1), date(2023, 1, 5))
    market.set(FIRST, (18, 19), day_ahead_price=400)
    market.set(date(2023, 1, 4), (3, 4), mfrr_up_capacity_price=float("nan"))
    figures, assumptions = study(market)

    def ours(row, column, table="Cost of one freezer"):
        return figures[table, row, column].ours

    power_kw = SITE.units[UNIT].cycle.power_kw
    base = 3 * 0.1 * power_kw.sum() / 4 + 0.3 * power_kw[72]
    assert ours("days settled in every case", "value", "Test period") == 3
    assert ours("base case", "cost") == pytest.approx(base, rel=0.002)
    assert ours("base case", "2023-01", "Cumulative cost") == ours("base case", "cost")
    for case in ("mfrr-lookback", "mfrr-history", "mFRR oracle"):
        assert ours("base case", "cost") - ours(case, "cost") == pytest.approx(3 * 94 * 10 / 4000)
    # The dear hour was bought, and what is left unused fetches only the imbalance price.
    gap = ours("load-shifting", "cost") - ours("load-shifting, unsettled", "cost")
    assert gap == pytest.approx(0.3 * power_kw[72], rel=0.02)
    assert figures["Cost of one freezer", "mfrr-history", "saving"].published == 11.6
    assert ours("base case", "food, warmest", "Temperature against the normal cycle") == 0
    assert any(note.startswith("Oracle") for note in assumptions)


def test_missing_training_data_is_named():
    with pytest.raises(MissingDataError, match="2021-01-01 to 2021-12-31"):
        study(Prices(date(2022, 12, 1), date(2023, 1, 5)))


@pytest.mark.real_data
@pytest.mark.slow
def test_admm_comes_within_two_per_cent_on_five_real_days(data_dir):
    model, programs = scenarios(prices(data_dir), 5, seed=0)
    best = solve_in_one_piece(programs, model.shared, SolveLimits(time_limit_s=600))
    found = solve_by_admm(programs, model.shared, SolveLimits(time_limit_s=600))
    assert best.proven
    assert found.cost == pytest.approx(best.cost, rel=0.02)
    assert found.cost < reserve_all(model, programs)
