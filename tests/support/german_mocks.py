"""SMARD and netztransparenz.de on loopback."""

import json
import re

import pandas as pd

from models.core.timeline import MARKET_TIMEZONE, QUARTER_S
from pipelines.sources.smard.charts import FILTERS
from tests.support.loopback import Answer
from tests.support.mocks import Publisher

ZONE = "DE-LU"


class SmardMock(Publisher):
    """A file is a week from Monday, with null for what is not published yet."""

    variable = "FLEXDESK_SMARD_URL"

    def answer(self, asked):
        path = re.fullmatch(
            r"/app/chart_data/(\d+)/DE-LU/(?:index_quarterhour|\1_DE-LU_quarterhour_(\d+))\.json",
            asked.path,
        )
        if not path or path[1] not in FILTERS:
            return Answer("", 404)
        series = FILTERS[path[1]]
        values = self.table(ZONE, [series], 0, 2**40, QUARTER_S)[series]
        local = pd.to_datetime(values.index, unit="s", utc=True).tz_convert(MARKET_TIMEZONE)
        mondays = local.tz_localize(None).to_period("W").unique().start_time
        weeks = {int(m.timestamp()) * 1000: m for m in mondays.tz_localize(MARKET_TIMEZONE)}
        if not path[2]:
            return Answer(json.dumps({"timestamps": list(weeks)}))
        if int(path[2]) not in weeks:
            return Answer("", 404)
        end = weeks[int(path[2])] + pd.DateOffset(days=7)
        week = values.reindex(range(int(path[2]) // 1000, int(end.timestamp()), QUARTER_S))
        week = week if series == "day_ahead_price" else week / 4
        pairs = [[1000 * at, None if pd.isna(value) else value] for at, value in week.items()]
        return Answer(json.dumps({"meta_data": {"version": 1}, "series": pairs}))


def _activated(category, series, factor):
    columns = {"Deutschland (Positiv)": "up", "Deutschland (Negativ)": "down"}
    return category, "MW", {heading: series.format(d) for heading, d in columns.items()}, factor


_REBAP = dict.fromkeys(("reBAP unterdeckt", "reBAP ueberdeckt"), "imbalance_price")
# By path: the category, the unit, each column's series, and its factor into that unit.
_TABLES = {
    "NrvSaldo/reBAP/Qualitaetsgesichert": ("reBAP", "EUR/MWh", _REBAP, 1),
    "NrvSaldo/AepSchaetzer/Betrieblich": ("AEP", "EUR/MWh", {"AEP-Schätzer": "imbalance_price"}, 1),
    "IdAep": ("ID-AEP", "EUR/MWh", {"ID AEP in €/MWh": "intraday_price"}, 1),
    "NrvSaldo/PRL/Betrieblich": _activated("PRL", "fcr_{}_activation_share", 564),
    "NrvSaldo/AktivierteSRL/Betrieblich": _activated("Aktivierte SRL", "afrr_{}_energy_volume", 4),
    "NrvSaldo/AktivierteMRL/Betrieblich": _activated("Aktivierte MRL", "mfrr_{}_energy_volume", 4),
}


class NetztransparenzMock(Publisher):
    """The final reBAP comes `rebap_days` after its estimate."""

    variable = "FLEXDESK_NETZTRANSPARENZ_URL"
    client_id, secret, token = "client-0123", "secret-0123", "token-0123"
    rebap_days = 40

    @property
    def environment(self):
        return super().environment | {
            "NETZTRANSPARENZ_CLIENT_ID": self.client_id,
            "NETZTRANSPARENZ_CLIENT_SECRET": self.secret,
        }

    def answer(self, asked):
        if asked.path == "/users/connect/token":
            sent = [asked.form.get(name) for name in ("grant_type", "client_id", "client_secret")]
            if sent != [["client_credentials"], [self.client_id], [self.secret]]:
                return Answer('{"error":"invalid_client"}', 400)
            return Answer(json.dumps({"access_token": self.token, "expires_in": 3600}))
        if asked.headers.get("Authorization") != f"Bearer {self.token}":
            return Answer("", 401)
        path, *edges = asked.path.removeprefix("/api/v1/data/").rsplit("/", 2)
        start, end = (int(pd.Timestamp(edge, tz="UTC").timestamp()) for edge in edges)
        if end - start > 366 * 86_400:
            return Answer("", 500)
        if "reBAP" in path:
            end = min(end, self.clock() - self.rebap_days * 86_400)
        return Answer(self._table(*_TABLES[path], start, end))

    def _table(self, category, unit, columns, factor, start, end):
        values = self.table(ZONE, list(dict.fromkeys(columns.values())), start, end, QUARTER_S)
        times = pd.to_datetime(values.index, unit="s", utc=True)
        rows = {
            "Datum": times.strftime("%d.%m.%Y"),
            "Zeitzone": "UTC",
            "von": times.strftime("%H:%M"),
            "bis": (times + pd.Timedelta(QUARTER_S, "s")).strftime("%H:%M"),
            "Datenkategorie": category,
            "Datentyp": "Betrieblich",
            "Einheit": unit,
        } | {heading: factor * values[series].to_numpy() for heading, series in columns.items()}
        return pd.DataFrame(rows).to_csv(sep=";", decimal=",", index=False, na_rep="N.A.")
