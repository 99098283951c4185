"""The rules and zones that flexdesk ships. `countries` also knows a workspace's own."""

from models.markets.countries import SHIPPED
from models.markets.kinds import MARKETS

__all__ = ["DAY_AHEAD_GATE", "DENMARK", "MARKETS", "RULES", "SWEDEN", "ZONES"]

RULES = tuple(rule for country in SHIPPED.values() for rule in country.rules)
ZONES = tuple(zone for country in SHIPPED.values() for zone in country.zones)
DAY_AHEAD_GATE = RULES[0].gates[0]
# For the readers of publishers that serve one country.
DENMARK, SWEDEN = tuple(SHIPPED["dk"].zones), tuple(SHIPPED["se"].zones)
