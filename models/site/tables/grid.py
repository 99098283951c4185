"""The `[grid]` table of a site file.

The plan, the bid prices and the ledger all take their rates and limits from here.
"""

from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PrivateAttr, model_validator

from models.core.calendar import Calendar
from models.core.keys import ByHour, FixedOrByHour, NonNegative, Positive, Share, SiteTable
from models.core.timeline import Floats
from models.markets.countries import calendar_of
from models.site.tables.charges import EXPORT, IMBALANCE, IMPORT, PEAK, GridCharge, Peak

__all__ = ["EXPORT", "IMBALANCE", "IMPORT", "PEAK", "Grid", "GridCharge", "Peak"]


def _hourly(limit_mw: float | tuple[float, ...] | None) -> tuple[float, ...]:
    return limit_mw if isinstance(limit_mw, tuple) else (np.inf if limit_mw is None else limit_mw,)


class Grid(SiteTable):
    """The connection's limits and charges. [Grid charges](grid-charges.md) has examples."""

    import_limit_mw: FixedOrByHour | None = Field(
        None, description="Most that may be drawn: one number, or 24 by local hour."
    )
    export_limit_mw: FixedOrByHour | None = Field(None, description="The same, for feeding in.")
    max_reserve_mw: NonNegative | None = Field(
        None, description="Caps, in each direction, all capacity and energy bids together."
    )
    import_tariff_eur_per_mwh: ByHour | None = Field(
        None, description="On metered import: one number, or 24 by local hour."
    )
    export_tariff_eur_per_mwh: ByHour | None = Field(None, description="The same, on export.")
    vat_share: Share = Field(
        0, description="VAT that cannot be reclaimed, on the power drawn and on the charges."
    )
    dkk_per_eur: Positive | None = Field(None, description="Converts the charges in DKK.")
    sek_per_eur: Positive | None = Field(None, description="Converts the charges in SEK.")
    charges: tuple[GridCharge, ...] = Field(
        (), description="Any number of `[[grid.charges]]`. They add up, also with the two tariffs."
    )
    _calendar: Calendar | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _has_its_exchange_rates(self) -> Self:
        for charge in self.charges_on(IMPORT, EXPORT, IMBALANCE, PEAK):
            if (currency := charge.currency) != "eur":
                raise ValueError(
                    f"the charge '{charge.name}' is in {currency.upper()}, and the ledger in EUR. "
                    f"Add the exchange rate {currency}_per_eur under [grid]"
                )
        return self

    def in_zone(self, zone: str | None) -> Self:
        """A copy that knows whose clock and holidays apply. A site gives its grid the zone."""
        if not self.model_fields_set:
            return self
        placed = self.model_copy()
        placed._calendar = calendar_of(zone) if zone else None
        return placed

    @property
    def calendar(self) -> Calendar:
        return self._calendar or calendar_of(None)

    @property
    def has_tariffs(self) -> bool:
        """Whether the site file gives any tariff or charge."""
        flat = self.import_tariff_eur_per_mwh or self.export_tariff_eur_per_mwh
        return bool(flat or self.charges or self.vat_share)

    @property
    def limits(self) -> tuple[float, float]:
        """The lowest and highest power at the meter, in the hours that allow the most."""
        return -max(_hourly(self.export_limit_mw)), max(_hourly(self.import_limit_mw))

    def limits_at(self, quarter: int | None) -> tuple[float, float]:
        """The same in one quarter. Given None, what every hour allows."""
        fed, drawn = _hourly(self.export_limit_mw), _hourly(self.import_limit_mw)
        if quarter is None or len(fed) == len(drawn) == 1:
            return -min(fed), min(drawn)
        low, high = self.limits_over(range(quarter, quarter + 1))[:, 0].tolist()
        return low, high

    def limits_over(self, span: range) -> Floats:
        """Two rows, of the lowest and the highest power in each quarter."""
        fed, drawn = _hourly(self.export_limit_mw), _hourly(self.import_limit_mw)
        by_hour = np.array([-np.broadcast_to(fed, 24), np.broadcast_to(drawn, 24)])
        return by_hour[:, self.calendar.clock_quarters(span) // 4]

    @property
    def reserve_cap_mw(self) -> float:
        return np.inf if self.max_reserve_mw is None else self.max_reserve_mw

    @property
    def peaks(self) -> list[Peak]:
        peaks = []
        for charge in self.charges_on(PEAK):
            called = charge.rate(activated=True)
            peaks += [
                Peak(charge, called, True, self.calendar),
                Peak(charge, charge.rate() - called, False, self.calendar),
            ]
        return [peak for peak in peaks if peak.eur_per_mw]

    def charges_on(self, *kinds: str) -> list[GridCharge]:
        """With their rates in EUR."""
        per_eur = {"dkk": self.dkk_per_eur, "sek": self.sek_per_eur}
        return [charge.in_euros(per_eur) for charge in self.charges if charge.on in kinds]

    def flat_tariff(self, kind: str) -> tuple[float, ...] | None:
        """The 24 hourly rates on import or export that are given without a charge."""
        flat = {IMPORT: self.import_tariff_eur_per_mwh, EXPORT: self.export_tariff_eur_per_mwh}
        return flat.get(kind)

    def applies(self, charge: GridCharge, span: range) -> NDArray[np.bool_]:
        """Whether each quarter passes the charge's filters."""
        return charge.applies(span, self._calendar)

    @property
    def needs_spot(self) -> bool:
        """Whether what a metered MWh pays depends on the day-ahead price."""
        return self.vat_share > 0 or any(charge.spot_share for charge in self.charges)

    def tariffs(
        self, span: range, *, activated: bool = False, spot_eur: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """All that a MWh of import, and of export, pays in each quarter beside the power's price.

        It can be negative. `spot_eur` is needed for a `spot_share` and for VAT.
        """
        if spot_eur is None:
            if self.needs_spot:
                raise ValueError("These charges depend on the day-ahead price. Give `spot_eur`.")
            spot_eur = np.zeros(len(span))
        drawn, fed = (self._total(kind, span, activated, spot_eur) for kind in (IMPORT, EXPORT))
        if not self.vat_share:
            return drawn, fed
        return drawn + self.vat_eur(IMPORT, drawn + spot_eur), fed + self.vat_eur(EXPORT, fed)

    def import_price(self, span: range, spot_eur: Floats) -> Floats:
        """What a MWh that is drawn costs in all, in each quarter."""
        return spot_eur + self.tariffs(span, spot_eur=spot_eur)[0]

    def imbalance_fee(self, span: range) -> Floats:
        """What a MWh of imbalance pays in each quarter, in either direction."""
        fee = self._total(IMBALANCE, span, False, np.zeros(len(span)))
        return fee + self.vat_eur(IMBALANCE, fee)

    def vat_eur(self, kind: str, cost_eur: Floats | float) -> Floats:
        """An owner who cannot reclaim VAT adds none to what feeding in earns."""
        return self.vat_share * np.maximum(cost_eur, 0 if kind == EXPORT else -np.inf)

    def _total(self, kind: str, span: range, activated: bool, spot_eur: Floats) -> Floats:
        flat = self.flat_tariff(kind)
        total = self.calendar.by_quarter(flat, span) if flat else np.zeros(len(span))
        for charge in self.charges_on(kind):
            added = charge.spot_share * spot_eur if charge.spot_share else 0.0
            total = total + (charge.rate(activated=activated) + added) * self.applies(charge, span)
        return total
