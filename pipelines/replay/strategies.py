"""The strategies by name. Only the oracle is ever handed the truth."""

from collections.abc import Callable

from models.core.errors import InputError, suggest
from models.core.history import History
from models.core.labels import Label
from models.forecast.interface import Forecaster
from models.published.boiler_afrr.fixed_price import FixedPriceBidding
from models.published.freezer_mfrr.load_shifting import LoadShifting
from models.published.freezer_mfrr.mfrr_reservation import MfrrHistory, MfrrLookback
from models.site import Site
from models.site.response import activation_model
from models.trading import foresight
from models.trading.co_optimised import CoOptimised
from models.trading.strategy import Strategy
from pipelines.replay.honoured_keys import left_out
from pipelines.replay.strategy_names import BASELINE, DEFAULT_STRATEGY, ORACLE


def _spot_only(site: Site, forecaster: Forecaster, notes: set[Label]) -> Strategy:
    return CoOptimised(site.changed(markets=[]), forecaster, notes)


_HONEST: dict[str, Callable[[Site, Forecaster, set[Label]], Strategy]] = {
    DEFAULT_STRATEGY: CoOptimised,
    BASELINE: _spot_only,
    "fixed-price": FixedPriceBidding,
    "load-shifting": LoadShifting,
    "mfrr-lookback": MfrrLookback,
    "mfrr-history": MfrrHistory,
}
STRATEGIES = (*_HONEST, ORACLE)


def make_strategy(
    name: str, site: Site, forecaster: Forecaster, history: History, notes: set[Label]
) -> Strategy:
    """Build a strategy, and note the keys and markets of the site that it leaves out."""
    strategy = _build(name, site, forecaster, history, notes)
    notes.update(left_out(name, site, strategy.product_set.markets))
    return strategy


def _build(
    name: str, site: Site, forecaster: Forecaster, history: History, notes: set[Label]
) -> Strategy:
    if name == ORACLE:
        notes.add(foresight.NOTICE)
        model = activation_model(site)
        seer = foresight.Foresight(history.latest(), forecaster, model.assumed_share, model)
        certain = site.changed(uncertainty={}).amended(
            "desk", scenarios=1, activation_spread=0, capacity_spread=0
        )
        return CoOptimised(certain, seer, notes)
    if name not in _HONEST:
        raise InputError(f"Unknown strategy '{name}'. {suggest(name, STRATEGIES)}")
    if site.portfolio.members and name not in (DEFAULT_STRATEGY, BASELINE):
        raise InputError(f"'{name}' is a paper's strategy for one site, and trades no portfolio.")
    return _HONEST[name](site, forecaster, notes)
