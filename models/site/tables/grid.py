"""The `[grid]` table of a site file."""

import numpy as np
from pydantic import Field

from models.core.keys import ByHour, NonNegative, SiteTable, by_quarter
from models.core.timeline import Floats


class Grid(SiteTable):
    """The connection's limits and tariffs."""

    import_limit_mw: NonNegative | None = Field(None, description="Most that may be drawn.")
    export_limit_mw: NonNegative | None = Field(None, description="Most that may be fed in.")
    max_reserve_mw: NonNegative | None = Field(
        None, description="Caps, in each direction, all capacity and energy bids together."
    )
    import_tariff_eur_per_mwh: ByHour | None = Field(
        None, description="On metered import: one number, or 24 by local hour."
    )
    export_tariff_eur_per_mwh: ByHour | None = Field(None, description="The same, on export.")

    @property
    def has_tariffs(self) -> bool:
        return bool(self.import_tariff_eur_per_mwh or self.export_tariff_eur_per_mwh)

    @property
    def limits(self) -> tuple[float, float]:
        """The lowest and highest power at the meter."""
        return (
            -np.inf if self.export_limit_mw is None else -self.export_limit_mw,
            np.inf if self.import_limit_mw is None else self.import_limit_mw,
        )

    def tariffs(self, span: range) -> tuple[Floats, Floats]:
        """The import and export tariff of each quarter."""
        drawn, fed = (
            by_quarter(tariff, span) if tariff else np.zeros(len(span))
            for tariff in (self.import_tariff_eur_per_mwh, self.export_tariff_eur_per_mwh)
        )
        return drawn, fed
