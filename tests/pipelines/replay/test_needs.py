"""What a site is told to fetch must be something that can be had."""

from datetime import date

from models.site import parse_site
from pipelines.replay.needs import needed, remedy
from pipelines.sources.feeds import feeds

DAY = date(2025, 11, 10)
BATTERY = {"battery": {"type": "battery", "power_mw": 2, "capacity_mwh": 4}}


def site(zone, market):
    return parse_site("store", {"zone": zone, "markets": [market], "units": BATTERY})


def test_swedens_imbalance_price_meets_the_need_for_mfrr_volumes():
    for zone, has_stand_in in (("SE4", True), ("DK2", False)):
        needs = needed(site(zone, "mfrr_energy"), DAY)
        [choices] = [need for need in needs if "mfrr_up_energy_volume" in need]
        assert ("imbalance_price" in choices) == has_stand_in


def test_mimers_dead_export_is_no_longer_asked_for():
    [feed] = [feed for feed in feeds() if feed.dataset == "ManualFrequencyRestorationReserve"]
    assert feed.since < date(2024, 1, 1) < feed.until < date(2025, 3, 5)


def test_an_ingest_is_advised_only_where_a_service_has_the_series():
    volume = "afrr_up_energy_volume"
    assert "ingest" in remedy(site("DK1", "afrr_energy"), volume)
    advice = remedy(site("AT", "afrr_energy"), volume)
    assert "ingest" not in advice and "assumptions.activation_share" in advice
    assert "regelleistung.net" in remedy(site("AT", "afrr_capacity"), "afrr_up_capacity_price")
