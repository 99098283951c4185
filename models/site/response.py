"""How fast a site follows the operator's call for aFRR."""

from models.markets.within_quarter import AFRR_ENERGY, ActivationModel
from models.site.site import Site
from models.units.base import FlexibleUnit


def activation_model(site: Site) -> ActivationModel:
    assumed = site.assumptions
    return ActivationModel(assumed.activation_share, afrr_response_s(site), assumed.afrr_activation)


def afrr_limits_mw(site: Site) -> dict[str, float]:
    """The most aFRR that each unit may deliver. Units that may deliver none are left out."""
    rule = next((rule for rule in site.rule_book.rules if rule.market == AFRR_ENERGY), None)
    return site.reserve_limits_mw(rule) if rule else {}


def afrr_response_s(site: Site) -> float:
    """The mean response time of those units, weighted by their MW. A ramp limit can lengthen it."""
    limits_mw, weighted = afrr_limits_mw(site), 0.0
    for name, mw in limits_mw.items():
        unit = site.units[name]
        assert isinstance(unit, FlexibleUnit)
        ramp_mw_per_h = getattr(unit, "ramp_mw_per_h", None)
        weighted += mw * max(unit.response_s, 3600 * mw / ramp_mw_per_h if ramp_mw_per_h else 0.0)
    return weighted / sum(limits_mw.values()) if limits_mw else 0.0
