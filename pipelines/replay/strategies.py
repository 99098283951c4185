"""The strategies by name. Only the oracle is ever handed the truth."""

from collections.abc import Callable

from models.bidding.situation import Strategy
from models.errors import InputError, suggest
from models.forecast.interface import Forecaster
from models.history import History
from models.site import Site
from models.strategies import foresight
from models.strategies.co_optimised import CoOptimised
from models.strategies.fixed_price import FixedPriceBidding
from models.strategies.load_shifting import LoadShifting
from models.strategies.mfrr_reservation import MfrrHistory, MfrrLookback
from pipelines.strategy_names import BASELINE, DEFAULT_STRATEGY, ORACLE


def _spot_only(site: Site, forecaster: Forecaster, notes: set[str]) -> Strategy:
    return CoOptimised(site.changed(markets=[]), forecaster, notes)


_HONEST: dict[str, Callable[[Site, Forecaster, set[str]], Strategy]] = {
    DEFAULT_STRATEGY: CoOptimised,
    BASELINE: _spot_only,
    "fixed-price": FixedPriceBidding,
    "load-shifting": LoadShifting,
    "mfrr-lookback": MfrrLookback,
    "mfrr-history": MfrrHistory,
}
STRATEGIES = (*_HONEST, ORACLE)


def make_strategy(
    name: str, site: Site, forecaster: Forecaster, history: History, notes: set[str]
) -> Strategy:
    if name == ORACLE:
        notes.add(foresight.NOTICE)
        seer = foresight.Foresight(history.latest(), forecaster, site.assumptions.activation_share)
        certain = site.changed(uncertainty={}).amended("desk", scenarios=1)
        return CoOptimised(certain, seer, notes)
    if name not in _HONEST:
        raise InputError(f"Unknown strategy '{name}'. {suggest(name, STRATEGIES)}")
    return _HONEST[name](site, forecaster, notes)
