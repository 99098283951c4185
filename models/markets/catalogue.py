"""The rules and zones that flexdesk ships. `countries` also knows a workspace's own."""

from models.markets.countries import SHIPPED

RULES = tuple(rule for country in SHIPPED.values() for rule in country.rules)
ZONES = tuple(zone for country in SHIPPED.values() for zone in country.zones)
