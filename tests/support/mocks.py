"""Energinet, Mimer and eSett on loopback. Each serves given batches, as far as they are published.

with EnerginetMock(batches, clock=lambda: moment) as mock:
    monkeypatch.setenv(mock.variable, mock.url)
"""

import json
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd

from models.core.timeline import FOREVER, MARKET_TIMEZONE, QUARTER_H, QUARTER_S, local_moment
from models.markets.series import SERIES, first_known
from pipelines.sources.zones import find_zone
from tests.support.loopback import Answer, Server

SIDES = {"Up": "up", "Down": "down"}
HOUR_S = 3600


class Publisher(Server):
    """A mock data service. It serves a value once `clock()` has passed its publication time."""

    def __init__(self, batches=(), clock=lambda: FOREVER):
        super().__init__()
        self.clock, self.values = clock, {}
        self.publish(batches)

    def publish(self, batches):
        """Add values, or revise them."""
        for batch in (batch for batch in batches if batch.site is None):
            for key, rows in batch.frame.groupby(["zone", "series"], observed=True):
                both = pd.concat([self.values.get(key), _slots(*key, rows)])
                self.values[key] = both[~both.index.duplicated(keep="last")].sort_index()

    def withhold(self, start, end):
        """Remove every value between two moments."""
        for key, rows in self.values.items():
            self.values[key] = rows[(rows.index < start) | (rows.index >= end)]

    def table(self, zone, names, start, end, step):
        """One column for each series, and one row for each time that has a published value."""
        columns = {}
        for name in (name for name in names if (zone, name) in self.values):
            rows = self.values[zone, name].loc[start : end - 1]
            values = rows["value"][rows["known_at"] <= self.clock()]
            groups = values.groupby(values.index // step * step)
            columns[name] = groups.sum() if SERIES[name].is_energy else groups.first()
        return pd.DataFrame(columns, columns=names, dtype=float).sort_index()


def _slots(zone, name, rows):
    """Rows as quarters, or as seconds."""
    series = SERIES[name]
    start, end = (pd.DatetimeIndex(rows[c]).as_unit("s").asi8 for c in ("start_utc", "end_utc"))
    step = 1 if series.by_second else QUARTER_S
    counts = (end - start) // step
    slots = np.repeat(start, counts)
    slots += step * (np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts))
    values = rows["value"].to_numpy() / (counts if series.is_energy else 1)
    known_at = first_known(series, zone, start, end)
    table = {"value": np.repeat(values, counts), "known_at": np.repeat(known_at, counts)}
    return pd.DataFrame(table, slots).dropna(subset=[] if series.by_second else ["value"])


def _utc(moments):
    return pd.to_datetime(np.asarray(moments, np.int64), unit="s", utc=True)


def _iso(times):
    return np.datetime_as_string(times.tz_localize(None).to_numpy("datetime64[s]"))


def _sides(**columns):
    return {c.format(word): s.format(d) for word, d in SIDES.items() for c, s in columns.items()}


def _capacity(product, price="{}PriceEUR", volume="{}ProcuredMW"):
    stem = product + "_{}_capacity"
    return _sides(**{price: f"{stem}_price", volume: f"{stem}_volume"})


_MFRR_PRICE, _MFRR_VOLUME = "mfrr_{}_energy_price", "mfrr_{}_energy_volume"
_IMBALANCE = {"ImbalancePriceEUR": "imbalance_price"}
_OLD_MFRR = _capacity("mfrr", "mFRR_{}PriceEUR", "mFRR_{}Purchased")
# Each dataset's time column, its step, and its parts: constant labels with a series a column.
_DATASETS = {
    "Elspotprices": ("HourUTC", HOUR_S, [({}, {"SpotPriceEUR": "day_ahead_price"})]),
    "DayAheadPrices": ("TimeUTC", QUARTER_S, [({}, {"DayAheadPriceEUR": "day_ahead_price"})]),
    "RegulatingBalancePowerdata": (
        "HourUTC",
        HOUR_S,
        [
            (
                {},
                _IMBALANCE
                | _sides(**{"BalancingPowerPrice{}EUR": _MFRR_PRICE, "mFRR{}ActBal": _MFRR_VOLUME}),
            )
        ],
    ),
    "ImbalancePrice": (
        "TimeUTC",
        QUARTER_S,
        [
            (
                {},
                _IMBALANCE
                | _sides(
                    **{"aFRR{}MW": "afrr_{}_energy_volume", "aFRRVWA{}EUR": "afrr_{}_energy_price"}
                )
                | _sides(**{"mFRRMarginalPrice{}EUR": _MFRR_PRICE}),
            )
        ],
    ),
    "MfrrEnergyActivationMarket": (
        "TimeUTC",
        QUARTER_S,
        [({}, _sides(**{"mFRRSA{}EUR": _MFRR_PRICE, "TotalmFRR{}MW": _MFRR_VOLUME}))],
    ),
    "AfrrEnergyActivation": ("TimeMsUTC", 1, [({}, _sides(**{"{}": "afrr_{}_marginal_price"}))]),
    "AfrrReservesNordic": ("TimeUTC", HOUR_S, [({}, _capacity("afrr"))]),
    "MfrrCapacityMarket": ("TimeUTC", HOUR_S, [({}, _capacity("mfrr"))]),
    "MfrrCapacityMarketExtra": (
        "TimeUTC",
        HOUR_S,
        [({}, _sides(**{"{}PriceEUR": "mfrr_{}_extra_capacity_price"}))],
    ),
    "MfrrReservesDK1": ("HourUTC", HOUR_S, [({}, _OLD_MFRR)]),
    "MfrrReservesDK2": ("HourUTC", HOUR_S, [({}, _OLD_MFRR)]),
    "FcrDK1": (
        "HourUTC",
        HOUR_S,
        [({}, {"FCRdk_EUR": "fcr_capacity_price", "FCRdomestic_MW": "fcr_capacity_volume"})],
    ),
    "FfrDK2": (
        "HourUTC",
        HOUR_S,
        [({}, {"FFR_PriceEUR": "ffr_capacity_price", "FFR_PurchasedMW": "ffr_capacity_volume"})],
    ),
    "FcrNdDK2": (
        "HourUTC",
        HOUR_S,
        [
            (
                {"ProductName": product, "AuctionType": auction},
                {
                    "PriceTotalEUR": f"{stem}_capacity_price{end}",
                    "PurchasedVolumeTotal": f"{stem}_capacity_volume{end}",
                },
            )
            for product, stem in (
                ("FCR-N", "fcr_n"),
                ("FCR-D upp", "fcr_d_up"),
                ("FCR-D ned", "fcr_d_down"),
            )
            for auction, end in (("Total", ""), ("D-1 early", "_early"), ("D-1 late", "_late"))
        ],
    ),
    "Forecasts_Hour": (
        "HourUTC",
        HOUR_S,
        [
            ({"ForecastType": kind}, {"ForecastDayAhead": f"{name}_forecast"})
            for kind, name in (
                ("Offshore Wind", "wind_offshore"),
                ("Onshore Wind", "wind_onshore"),
                ("Solar", "solar"),
            )
        ],
    ),
}
_QUARTER_SPOT, _QUARTER_BALANCING = local_moment(date(2025, 10, 1)), local_moment(date(2025, 3, 4))
_LIFETIMES = {
    "Elspotprices": (0, _QUARTER_SPOT),
    "DayAheadPrices": (_QUARTER_SPOT, FOREVER),
    "RegulatingBalancePowerdata": (0, _QUARTER_BALANCING),
    "ImbalancePrice": (_QUARTER_BALANCING, FOREVER),
    "MfrrEnergyActivationMarket": (_QUARTER_BALANCING, FOREVER),
}
_OWN_ZONE = ("MfrrReservesDK1", "MfrrReservesDK2", "FcrDK1", "FfrDK2")


class EnerginetMock(Publisher):
    """With `rate_limit`, it allows one distinct URL a minute for each dataset, by its clock."""

    variable = "FLEXDESK_ENERGINET_URL"

    def __init__(self, batches=(), clock=lambda: FOREVER, rate_limit=False):
        super().__init__(batches, clock)
        self.rate_limit, self.refused, self.honours_timezone, self._counted = (
            rate_limit,
            0,
            True,
            {},
        )

    def answer(self, asked):
        name = asked.path.removeprefix("/dataset/")
        dataset = next((known for known in _DATASETS if known.lower() == name.lower()), None)
        if dataset is None:
            return Answer(f"dataset not found {name}", 404)
        if wait := self._wait(dataset, asked.url):
            self.refused += 1
            message = f"Rate limit is exceeded. Try again in {wait} seconds."
            return Answer(
                json.dumps({"statusCode": 429, "message": message}), 429, {"Retry-After": wait}
            )
        if "filter" in asked.query and dataset in _OWN_ZONE:
            return Answer("Invalid key in filter: [PriceArea]", 400)
        utc = asked.query.get("timezone") == "UTC" and self.honours_timezone
        edges = (
            pd.Timestamp(asked.query[e], tz="UTC" if utc else MARKET_TIMEZONE)
            for e in ("start", "end")
        )
        zones = json.loads(asked.query.get("filter", "{}")).get("PriceArea", [dataset[-3:]])
        rows = self._records(dataset, zones, *(int(edge.timestamp()) for edge in edges))
        records = rows.to_json(orient="records", double_precision=15)
        return Answer(f'{{"total":{len(rows)},"dataset":"{dataset}","records":{records}}}')

    def _wait(self, dataset, url):
        last_url, at = self._counted.get(dataset, (url, -FOREVER))
        if self.rate_limit and url != last_url and self.clock() < at + 60:
            return int(at + 60 - self.clock())
        self._counted[dataset] = (url, self.clock())
        return 0

    def _records(self, dataset, zones, start, end):
        time_column, step, parts = _DATASETS[dataset]
        born, died = _LIFETIMES.get(dataset, (0, FOREVER))
        frames = []
        for zone in zones:
            for labels, columns in parts:
                rows = self.table(
                    zone, list(columns.values()), max(start, born), min(end, died), step
                )
                rows = _in_own_terms(dataset, rows.set_axis(list(columns), axis="columns"))
                area = {} if dataset in _OWN_ZONE else {"PriceArea": zone}
                frames.append(rows.assign(**area, **labels))
        rows = pd.concat(frames).sort_index(ascending=False, kind="stable")
        times = _utc(rows.index)
        rows.insert(0, time_column.replace("UTC", "DK"), _iso(times.tz_convert(MARKET_TIMEZONE)))
        rows.insert(0, time_column, _iso(times))
        return rows


def _in_own_terms(dataset, rows):
    if dataset == "ImbalancePrice":
        for word in SIDES:
            rows.loc[rows[f"aFRR{word}MW"] == 0, f"aFRRVWA{word}EUR"] = rows[
                f"aFRRVWA{word}EUR"
            ].fillna(0)
        rows["aFRRDownMW"] *= -1
    elif dataset == "MfrrEnergyActivationMarket":
        rows[["TotalmFRRUpMW", "TotalmFRRDownMW"]] /= QUARTER_H
    elif dataset == "AfrrEnergyActivation":
        power = np.select([rows["Up"].notna(), rows["Down"].notna()], [10.0, -10.0], 0.0)
        price = rows["Up"].fillna(rows["Down"]).fillna(0)
        rows = pd.DataFrame({"aFRR_Activated": power, "aFRR_ActivatedEUR": price})
    return rows


class MimerMock(Publisher):
    """`periodTo` is the last day included, unless `includes_last` is turned off."""

    variable = "FLEXDESK_MIMER_URL"
    includes_last = True

    def answer(self, asked):
        first, last = (
            datetime.strptime(f"{asked.query[edge]}Z", "%m/%d/%Y %H:%M:%S%z").date()
            for edge in ("periodFrom", "periodTo")
        )
        edges = local_moment(first), local_moment(last + timedelta(self.includes_last))
        export = asked.path.split("/")[1]
        rows = self._fcr(*edges) if export == "PrimaryRegulation" else self._by_zone(export, *edges)
        times = _utc(rows.index).tz_convert(MARKET_TIMEZONE)
        late = np.array([60 * time.fold for time in times], "timedelta64[s]")
        stamps = (times.tz_localize(None) + late).strftime("%Y-%m-%d %H:%M")
        rows.insert(0, "Datum" if export == "PrimaryRegulation" else "Period", stamps)
        lines = rows.to_csv(sep=";", decimal=",", index=False, header=False, lineterminator="\r\n")
        return Answer(f"\ufeff{';'.join(rows.columns)};\r\n{lines}Summa;1;2;\r\n")

    def _fcr(self, start, end):
        columns = {}
        for name, total, stem in (
            ("FCR-N", "Total", "fcr_n"),
            ("FCR-D upp", "Total FCRD upp", "fcr_d_up"),
            ("FCR-D ned", "Total FCRD ned", "fcr_d_down"),
        ):
            columns |= {
                f"{name} Pris (EUR/MW)": f"{stem}_capacity_price",
                total: f"{stem}_capacity_volume",
            }
        rows = self.table("SE3", list(columns.values()), start, end, HOUR_S)
        return (
            rows.set_axis(list(columns), axis="columns")
            .reindex(range(start, end, HOUR_S))
            .fillna(0)
        )

    def _by_zone(self, export, start, end):
        product = "aFRR" if export.startswith("Automatic") else "mFRR"
        energy = export == "ManualFrequencyRestorationReserve"
        kind, price, volume = (
            ("energy", "(EUR/MWh)", "(MW)h") if energy else ("capacity", "(EUR/MW)", "(MW)")
        )
        columns = {
            f"{product} {word} {heading}": f"{product.lower()}_{d}_{kind}_{quantity}"
            for word, d in (("Upp", "up"), ("Ned", "down"))
            for heading, quantity in ((f"Pris {price}", "price"), (f"Volym {volume}", "volume"))
        }
        frames = [
            self.table(f"SE{n}", list(columns.values()), start, end, HOUR_S)
            .set_axis(list(columns), axis="columns")
            .assign(Elområde=f"SN{n}")[["Elområde", *columns]]
            for n in range(1, 5)
        ]
        return pd.concat(frames).sort_index(kind="stable")


class EsettMock(Publisher):
    variable = "FLEXDESK_ESETT_URL"

    def answer(self, asked):
        start, end = (int(pd.Timestamp(asked.query[e]).timestamp()) for e in ("start", "end"))
        if asked.path != "/EXP14/Prices" or end - start > 31 * 24 * HOUR_S or start % QUARTER_S:
            return Answer("Bad request", 400)
        names = {"imblSalesPrice": "imbalance_price"} | {
            f"{d}RegPrice": f"mfrr_{d}_energy_price" for d in SIDES.values()
        }
        rows = pd.concat(
            self.table(zone, list(names.values()), start, end, QUARTER_S)
            .set_axis(list(names), axis="columns")
            .assign(mba=zone)
            for zone in map(find_zone, asked.lists["mba"])
        )
        rows["timestampUTC"] = np.char.add(_iso(_utc(rows.index)), "Z")
        return Answer(rows.to_json(orient="records")) if len(rows) else Answer(status=204)
