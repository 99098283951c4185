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
from models.site.tables.plugins import is_plugin
from models.trading import foresight
from models.trading.co_optimised import CoOptimised
from models.trading.strategy import Strategy
from pipelines.plugins import interface
from pipelines.plugins.loading import installed, load
from pipelines.plugins.strategy import UserStrategy
from pipelines.replay.honoured_keys import left_out
from pipelines.replay.strategy_names import BASELINE, DEFAULT_STRATEGY, ORACLE
from pipelines.workspace import Workspace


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


def chosen_strategy(workspace: Workspace, site: Site, name: str | None) -> str:
    """The strategy that the user named, or else the site's. Its plug-ins must load."""
    name = site.strategy if name is None else name
    if is_plugin(name):
        workspace.allow_plugin(name)
    elif name not in STRATEGIES:
        raise _unknown(name)
    require_plugins(site, name)
    return name


def require_plugins(site: Site, strategy: str) -> None:
    if is_plugin(strategy):
        load(strategy, interface.Strategy).require()
    for name in site.forecast.plugins.values():
        load(name, interface.Forecaster).require()


def _unknown(name: str) -> InputError:
    hint = suggest(name, (*STRATEGIES, *installed(interface.Strategy)))
    return InputError(f"Unknown strategy '{name}'. {hint} Name your own as FILE.py:Class.")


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
    if is_plugin(name):
        return UserStrategy(load(name, interface.Strategy), site, forecaster, notes)
    if name not in _HONEST:
        raise _unknown(name)
    if site.portfolio.members and name not in (DEFAULT_STRATEGY, BASELINE):
        raise InputError(f"'{name}' is a paper's strategy for one site, and trades no portfolio.")
    return _HONEST[name](site, forecaster, notes)
