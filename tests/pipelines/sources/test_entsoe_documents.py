from datetime import date

import pytest

from models.core.timeline import local_moment
from tests.support.entsoe_mock import (
    DIRECTION,
    acknowledgement,
    document,
    period,
    time_series,
    zipped,
)
from tests.support.files import Read, lines, refusal

START, HOUR = local_moment(date(2026, 1, 15)), 3600
SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"


def hours(first, count, values, element="price.amount", resolution="PT60M", start=START):
    points = {position: {element: value} for position, value in values.items()}
    return period(start + first * HOUR, start + (first + count) * HOUR, resolution, points)


def prices(*series, zone="AT"):
    return document("A44", zone, series, domain="in_Domain.mRID")


def test_a03_fills_to_the_end_of_a_period_and_never_across_a_gap():
    read = Read(prices(time_series([hours(0, 4, {1: 5, 3: 6}), hours(6, 1, {1: 7})])))
    assert read.values() == [5, 5, 6, 6, 7]
    assert read.starts()[-2:] == ["15 02:00", "15 05:00"]


def test_a01_is_not_filled():
    assert Read(prices(time_series([hours(0, 4, {1: 5, 3: 6})], curveType="A01"))).values() == [
        5,
        6,
    ]


def test_the_step_comes_from_each_period():
    old = local_moment(date(2024, 1, 15))
    periods = [hours(0, 1, {1: 5}, start=old), hours(1, 1, {1: 6}, resolution="PT15M", start=old)]
    assert Read(prices(time_series(periods), zone="FI")).minutes() == [60, 15, 15, 15, 15]


def test_the_second_auction_never_stands_in_for_the_first():
    first = time_series([hours(0, 1, {1: 5})], **{SEQUENCE: 1})
    second = time_series([hours(0, 2, {1: 9})], **{SEQUENCE: 2})
    read = Read(prices(second, first))
    assert (read.values(), "sequence 2" in read.notes) == ([5], True)
    assert not Read(prices(second)).series


def test_intraday_auctions_are_numbered():
    codes = {SEQUENCE: 2, "contract_MarketAgreement.type": "A07"}
    assert Read(prices(time_series([hours(0, 1, {1: 5})], **codes))).series == {
        "intraday_auction_2_price"
    }


def test_prices_in_another_currency_are_left_out():
    read = Read(prices(time_series([hours(0, 1, {1: 5})], **{"currency_Unit.name": "PLN"})))
    assert (read.series, "PLN" in read.notes) == (set(), True)


def test_a_point_without_a_price_ends_the_fill_at_four_seconds():
    amount = "activation_Price.amount"
    minute = period(START, START + 60, "PT4S", {1: {amount: 80}, 3: {}, 15: {amount: 90}})
    series = time_series([minute], businessType="A96", **{DIRECTION: "A01"})
    read = Read(document("A84", "AT", [series], "A67", "controlArea_Domain.mRID"))
    assert read.values("afrr_up_marginal_price") == [80, 80, *[None] * 12, 90]


def test_activated_prices_are_read_from_every_period():
    periods = [hours(n, 1, {1: n}, "activation_Price.amount") for n in (1, 5)]
    series = time_series(periods, businessType="A97", **{DIRECTION: "A02"})
    assert Read(document("A84", "AT", [series])).values("mfrr_down_energy_price") == [1, 5]


def bid(quantity, price, resolution="PT15M", **point):
    point |= {"quantity": quantity, "procurement_Price.amount": price}
    return time_series([period(START, START + HOUR, resolution, {1: point})], **{DIRECTION: "A01"})


def test_bids_in_several_documents_give_a_weighted_mean_and_a_marginal_price():
    pages = {
        f"{n}.xml": document("A15", "AT", [each], "A51")
        for n, each in enumerate((bid(30, 2), bid(10, 6)))
    }
    read = Read(zipped(**pages))
    names = ("price", "price_mean", "price_min", "volume")
    assert [read.values(f"afrr_up_capacity_{name}") for name in names] == [
        [v] * 4 for v in (24, 12, 8, 40)
    ]


@pytest.mark.parametrize(("resolution", "hourly"), [("PT15M", 8), ("PT30M", 4), ("PT60M", 2)])
def test_a_capacity_price_is_for_one_settlement_period(resolution, hourly):
    read = Read(document("A15", "AT", [bid(30, 2, resolution)], "A51"))
    assert set(read.values("afrr_up_capacity_price")) == {hourly}


def test_an_average_capacity_price_is_only_a_stand_in_for_the_marginal_one():
    average = {"imbalance_Price.category": "A06"}
    read = Read(document("A81", "AT", [bid(30, 2, **average), bid(10, 6, **average)], "A51"))
    assert read.values("afrr_up_capacity_price_mean") == [12] * 4
    assert read.values("afrr_up_capacity_volume") == [40] * 4
    assert set(read.rows("afrr_up_capacity_price")["source"]) == {"entsoe-stand-in"}


@pytest.mark.parametrize("packed", [True, False])
def test_a_dual_imbalance_price_is_left_out(packed):
    series = (
        time_series([hours(0, 2, {1: 40, 2: last}, "imbalance_Price.amount")]) for last in (50, 60)
    )
    text = document("A85", "AT", series)
    read = Read(zipped(a=text) if packed else text)
    assert (read.values(), "differ" in read.notes) == ([40], True)


def test_acknowledgements():
    assert "no data" in Read(acknowledgement()).notes
    assert "too long" in refusal(acknowledgement("The period is too long."))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: text[:-20], "cut short"),
        (lambda text: text.replace("<position>1", "<position>9"), "position 9"),
        (lambda text: text.replace(">5<", ">five<"), "five"),
        (lambda text: text.replace("PT60M", "PT0M"), "PT0M"),
        (lambda text: text.replace("10YAT-APG------L", "10Y-NOWHERE"), "--zone"),
    ],
)
def test_a_faulty_document_is_refused(spoil, words):
    assert words in refusal(spoil(prices(time_series([hours(0, 1, {1: 5})]))))


def test_the_old_web_export_across_both_clock_changes():
    rows = [
        ("26.03", 1, "1"),
        ("26.03", 2, ""),
        ("26.03", 3, "2"),
        ("29.10", 2, "3"),
        ("29.10", 2, "4"),
        ("29.10", 3, "n/e"),
    ]
    read = Read(
        lines(
            '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|NO2"',
            *(f'"{d}.2023 0{h}:00 - {d}.2023 0{h + 1}:00","{v}","EUR"' for d, h, v in rows),
        )
    )
    assert read.starts(zone="NO2") == ["26 00:00", "26 01:00", "29 00:00", "29 01:00"]
    assert (read.values(), read.minutes()) == ([1, 2, 3, 4], [60] * 4)


def test_the_new_web_export_is_day_first_and_has_sequences():
    period = "01/02/2025 00:00:00 - 01/02/2025 00:15:00"
    rows = (f"{period},BZN|AT,Sequence Sequence {n},{n}" for n in (2, 1))
    read = Read(lines("MTU (UTC),Area,Sequence,Day-ahead Price (EUR/MWh)", *rows))
    assert (read.values(), read.starts(shape="%b %d %H")) == ([1], ["Feb 01 00"])


@pytest.mark.parametrize(("unit", "energy"), [("MAW", [10, 2]), ("MWH", [40, 8])])
def test_aggregated_bids_give_the_activated_energy_of_all_products(unit, energy):
    def product(*activated):
        points = {
            n: {"quantity": 200, "secondaryQuantity": mw} for n, mw in enumerate(activated, 1)
        }
        codes = {DIRECTION: "A02", "quantity_Measure_Unit.name": unit}
        return time_series([period(START, START + HOUR // 2, "PT15M", points)], **codes)

    read = Read(document("A24", "AT", [product(36, 8), product(4, 0)], "A51"))
    assert (read.series, read.values()) == ({"afrr_down_energy_volume"}, energy)
