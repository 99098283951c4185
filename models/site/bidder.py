"""The party that bids: its zone, markets and rules, and the desk's settings."""

from datetime import date
from functools import cached_property
from typing import Any, Literal

from pydantic import Field, JsonValue, field_validator

from models.core.keys import SiteTable
from models.markets.countries import rules_in_force
from models.markets.kinds import MARKETS
from models.markets.rules import Gate, Rule, RuleBook
from models.site.tables.assumptions import Assumptions
from models.site.tables.community import Aggregator
from models.site.tables.desk import DeskSettings
from models.site.tables.fixed_price import FixedPrice
from models.site.tables.forecast import ForecastSettings
from models.site.tables.investment import Investment
from models.site.tables.live import Live
from models.site.tables.plugins import is_plugin
from models.site.tables.reservation import Reservation
from models.site.tables.uncertainty import Uncertainty


class Bidder(SiteTable):
    """The keys that a portfolio sets for all its members."""

    zone: str = Field(description="The bidding zone.")
    markets: tuple[str, ...] = Field((), description="Markets besides day-ahead.")
    prequalified: tuple[str, ...] | None = Field(
        None, description="Offer only these of the markets' reserves, such as `fcr_n` or `mfrr_up`."
    )
    mode: Literal["paper", "live"] = Field(
        "paper",
        description="Trade against the simulated market and plant, or on what the inbox reports.",
    )
    strategy: str = Field(
        "co-optimised",
        description="What the daily commands trade with, and backtests unless they name another: "
        'the default, or a [plug-in](plugins.md) such as `"floor.py:Floor"`.',
    )
    parameters: dict[str, JsonValue] = Field({}, description="Your own keys, for your plug-ins.")
    seed: int = Field(0, ge=0, description="Seed of the scenarios.")
    desk: DeskSettings = DeskSettings()
    uncertainty: Uncertainty = Uncertainty()
    aggregator: Aggregator = Aggregator()
    forecast: ForecastSettings = ForecastSettings()
    assumptions: Assumptions = Assumptions()
    investment: Investment = Investment()
    live: Live = Live()
    fixed_price: FixedPrice = FixedPrice()
    reservation: Reservation = Reservation()
    rules: dict[str, dict[str, Any]] = Field({}, description="Changes to a market's terms.")

    @field_validator("strategy")
    @classmethod
    def _fit_for_a_desk(cls, name: str) -> str:
        if name != cls.model_fields["strategy"].default and not is_plugin(name):
            raise ValueError(
                'must be "co-optimised" or a plug-in: "FILE.py:Class", "module:Class" or "@name". '
                "Backtest the other strategies with --strategy"
            )
        return name

    @property
    def plugins(self) -> list[str]:
        """The user's code that it names."""
        return [
            name for name in (self.strategy, *self.forecast.plugins.values()) if is_plugin(name)
        ]

    @cached_property
    def rule_book(self) -> RuleBook:
        changes = self.aggregator.rule_changes(MARKETS, self.rules)
        return RuleBook(rules_in_force(), self.zone, changes)

    def traded_rules(self, day: date) -> dict[str, Rule]:
        """The rules of the site's markets that exist on a day."""
        wanted = ("day_ahead", *self.markets)
        return {market: r for market, r in self.rule_book.on(day).items() if market in wanted}

    def market_series(self, day: date) -> list[str]:
        """The prices that it needs in order to trade and settle a day."""
        existing, needed = self.rule_book.on(day), ["day_ahead_price", "imbalance_price"]
        traded = list(self.traded_rules(day).values())
        traded += [existing[r.energy_market] for r in traded if r.energy_market in existing]
        for rule in traded:
            if rule.kind == "wholesale":
                suffixes = [gate.series_suffix for gate in rule.gates] or [""]
                needed += [f"{rule.stem}{suffix}_price" for suffix in suffixes]
            else:
                needed += [rule.series(direction, "price") for direction in rule.directions]
        return list(dict.fromkeys(needed))

    def bid_moment(self, gate: Gate, day: date) -> int:
        """When it bids at a gate, and so the last moment whose facts that bid may use."""
        return gate.closure(day) - 60 * self.desk.gate_margin_minutes
