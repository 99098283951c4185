"""An upper bound on a site's result, as rows."""

import json
from dataclasses import asdict

import pyarrow as pa

from warehouse.results import StoredBound
from warehouse.session import Session, labelled

BOUND_TABLES = ("bounds", "bound_runs", "bound_stores")


def bound_tables(run: str, stored: StoredBound) -> dict[str, pa.Table]:
    site, days = stored.site, stored.bound.days
    described = asdict(stored.fingerprints) | {
        "zone": site.zone,
        "site_file": json.dumps(site.document(), ensure_ascii=False),
        "assumptions": sorted(stored.bound.labels),
    }
    rows = {
        "bounds": [asdict(day) | {"missing": ", ".join(day.missing) or None} for day in days],
        "bound_runs": [described],
        "bound_stores": [
            {"unit": unit, "end_eur_per_mwh": eur}
            for unit, eur in stored.bound.end_eur_per_mwh.items()
        ],
    }
    return {table: labelled(own, run=run, site=site.name) for table, own in rows.items()}


def save_bound(session: Session, run: str, stored: StoredBound) -> None:
    for table, rows in bound_tables(run, stored).items():
        session.delete(table, run=run, site=stored.site.name)
        session.insert(table, rows)
