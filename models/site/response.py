"""How fast a site follows the operator's call for aFRR."""

from models.markets.within_quarter import AFRR_ENERGY, ActivationModel
from models.site.site import Site
from models.units.base import FlexibleUnit


def activation_model(site: Site) -> ActivationModel:
    assumed = site.assumptions
    return ActivationModel(assumed.activation_share, afrr_response_s(site), assumed.afrr_activation)


def afrr_response_s(site: Site) -> float:
    """The mean response time of the units that may deliver aFRR, weighted by their MW."""
    rule = next((rule for rule in site.rule_book.rules if rule.market == AFRR_ENERGY), None)
    total_mw = weighted = 0.0
    for unit in site.units.values():
        if rule and isinstance(unit, FlexibleUnit) and (mw := unit.reserve_limit_mw(rule)):
            ramp_mw_per_h = getattr(unit, "ramp_mw_per_h", None)
            ramping_s = 3600 * mw / ramp_mw_per_h if ramp_mw_per_h else 0.0
            total_mw += mw
            weighted += mw * max(unit.response_s, ramping_s)
    return weighted / total_mw if total_mw else 0.0
