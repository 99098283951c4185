"""The grid bill worked out again from the meter readings, without the product's tariff code."""

from collections import defaultdict
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import holidays
import pytest

_LOCAL = ZoneInfo("Europe/Stockholm")


def _applies(charge, when, days_off):
    day, (begin, end) = when.date(), charge.hours or (0, 24)
    hour = when.hour + when.minute / 60
    kind = "weekends" if day.isoweekday() > 5 or day in days_off else "workdays"
    return (
        (begin <= hour < end if begin < end else not end <= hour < begin)
        and not {f"{day}", f"{day}"[5:]} & set(charge.except_days)
        and charge.days in ("all", kind)
        and day.month in (charge.months or range(1, 13))
        and not (charge.first_day and day < charge.first_day)
        and not (charge.last_day and day > charge.last_day)
    )


def _called_mwh(delivery, way):
    return sum(a.energy_mwh for a in delivery.activations if a.direction == way)


def _energy_eur(charge, delivery):
    mwh, up, down = delivery.metered_mw / 4, *(_called_mwh(delivery, w) for w in ("up", "down"))
    if charge.on == "imbalance":
        return charge.eur_per_mwh * abs(mwh - delivery.position_mw / 4 + up - down)
    mwh, called = (max(mwh, 0), down) if charge.on == "import" else (max(-mwh, 0), up)
    if charge.activated_eur_per_mwh is None:
        return charge.eur_per_mwh * mwh
    return charge.eur_per_mwh * max(mwh - called, 0) + charge.activated_eur_per_mwh * min(
        mwh, called
    )


def _month_so_far_eur(charge, readings):
    """The bill for a peak charge if the month ended after these readings."""
    size = charge.peak_minutes // 15
    metered, own = defaultdict(float), defaultdict(float)
    for delivery in readings:
        interval = delivery.quarter // size
        metered[interval] += max(delivery.metered_mw, 0) / size
        own[interval] += max(delivery.metered_mw - 4 * _called_mwh(delivery, "down"), 0) / size
    highest, highest_own = (_billed_mw(charge, means) for means in (metered, own))
    rate = charge.eur_per_mw_year or charge.eur_per_mw_month or 0
    called = charge.activated_eur_per_mw_year or charge.activated_eur_per_mw_month
    return rate * highest_own + (rate if called is None else called) * (highest - highest_own)


def _billed_mw(charge, means):
    candidates = defaultdict(float)
    for interval, mw in means.items():
        when = datetime.fromtimestamp(60 * charge.peak_minutes * interval, _LOCAL)
        key = when.date() if charge.one_peak_a_day else interval
        candidates[key] = max(candidates[key], mw)
    return sum(sorted(candidates.values())[-charge.peak_count :]) / charge.peak_count


def grid_bill_eur(site, deliveries):
    """The cost by day and by the charge's name. The two flat tariffs have the name None."""
    bill, grid, days_off = defaultdict(float), site.grid, holidays.country_holidays(site.zone[:2])
    timed = [(datetime.fromtimestamp(900 * d.quarter, _LOCAL), d) for d in deliveries]
    for when, delivery in timed:
        mw = delivery.metered_mw
        if hourly := grid.import_tariff_eur_per_mwh if mw > 0 else grid.export_tariff_eur_per_mwh:
            bill[when.date(), None] += abs(mw) / 4 * hourly[when.hour]
    for charge in grid.charges:
        charged = [(when.date(), d) for when, d in timed if _applies(charge, when, days_off)]
        if charge.on != "peak":
            for day, delivery in charged:
                bill[day, charge.name] += _energy_eur(charge, delivery)
            continue
        billed = defaultdict(float)
        for day in sorted({day for day, _ in charged}):
            month = day.replace(day=1)
            while charge.eur_per_mw_year and month.month != charge.first_month:
                month = (month - timedelta(1)).replace(day=1)
            owed = _month_so_far_eur(charge, [d for on, d in charged if month <= on <= day])
            bill[day, charge.name] += owed - billed[month]
            billed[month] = owed
    return bill


def assert_grid_bill(site, journal):
    """Every charge is booked under its own name, on its day, to the cent."""
    booked = defaultdict(float)
    for statement in journal.statements:
        for entry in (entry for entry in statement.entries if entry.item == "tariff"):
            booked[statement.day, entry.charge] -= entry.amount_eur
    expected = grid_bill_eur(site, journal.deliveries)
    for key in {*booked, *expected}:
        assert booked[key] == pytest.approx(expected[key], abs=0.005), key
