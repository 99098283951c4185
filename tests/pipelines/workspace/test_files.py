"""Site files as people save them, stored models, and the synthetic market."""

from datetime import date

import numpy as np
import pytest

from models.core.errors import InputError
from models.core.timeline import day_span
from models.markets.catalogue import ZONES
from models.site import parse_site
from pipelines.examples import examples, synthetic
from pipelines.workspace.model_store import FileModelStore
from pipelines.workspace.site_file import parse_changes
from tests.support.workspaces import DAY, FIRST, LAST, SITE

TEXT = examples()[SITE].replace("town", "tæt").replace("[units.tæt]", '[units."tæt"]')


def site_from(workspace, content):
    workspace.site_path(SITE).write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    return workspace.site(SITE)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_encodings_and_line_endings_give_the_same_site(empty, encoding, ending):
    saved = TEXT.replace("\n", ending).replace(" = ", "\xa0= ").encode(encoding)
    assert site_from(empty, saved) == site_from(empty, TEXT)


def test_a_code_soft_bound_and_quoted_numbers_give_the_same_site(empty):
    pasted = f"```toml\n{TEXT}```\n".replace("= 12", '= "12"')
    assert site_from(empty, pasted) == site_from(empty, TEXT)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.97", "0,97", "line 8.*decimals with a point"),
        ('"DK1"', "\u201cDK1\u201d", "line 2.*curly quotes"),
        ('"DK1"', "DK1", "line 2.*Put text in quotes"),
        ("max_mw = 12", "max_mw = 12\nmax_mw = 13", "repeats an earlier key"),
        ("max_mw = 12", "max_mw = 12 MW", "the number alone"),
    ],
)
def test_a_slip_is_named_with_its_line_and_remedy(empty, old, new, message):
    with pytest.raises(InputError, match=message):
        site_from(empty, TEXT.replace(old, new))


def test_set_takes_toml_values_and_bare_words():
    changes = parse_changes(["a.b=0.5", 'markets=["fcr"]', "zone=DK2", "x = true"])
    assert changes == {"a.b": 0.5, "markets": ["fcr"], "zone": "DK2", "x": True}


def test_a_stored_model_comes_back_exactly_and_a_damaged_one_is_a_miss(tmp_path):
    store, weights = FileModelStore(tmp_path / "fitted"), np.array([0.1, np.pi])
    assert store.get("model") is None
    store.put("model", {"weights": weights})
    assert store.get("model")["weights"].tobytes() == weights.tobytes()
    path = tmp_path / "fitted" / "model.npz"
    path.write_bytes(path.read_bytes()[:-30])
    assert store.get("model") is None


@pytest.mark.parametrize("zone", ZONES)
def test_the_synthetic_market_has_every_series_that_a_site_can_trade(zone):
    unit = {"type": "battery", "power_mw": 1, "capacity_mwh": 1}
    site = parse_site("any", {"zone": zone, "units": {"battery": unit}})
    site = site.changed(markets=site.rule_book.markets)
    truth = synthetic.history(zone, DAY, DAY).latest()
    for series in site.market_series(DAY):
        assert np.isfinite(truth.read(series, day_span(DAY))).all(), series


def test_synthetic_values_depend_on_the_seed_and_not_on_the_period():
    def price(first, seed):
        history = synthetic.history("DK1", first, DAY, seed)
        return history.latest().read("imbalance_price", day_span(DAY)).tolist()

    assert price(DAY, 0) == price(date(2025, 9, 1), 0) != price(DAY, 1)


def test_the_synthetic_history_is_what_the_warehouse_makes_of_its_batches(stocked):
    direct = synthetic.history("DK1", FIRST, LAST)
    stored = stocked.warehouse.history("DK1", SITE, direct.tracks["day_ahead_price"].span)
    assert len(stored.tracks) > 10
    for name, track in stored.tracks.items():
        assert np.array_equal(track.values, direct.tracks[name].values), name
        assert np.array_equal(track.known_at, direct.tracks[name].known_at), name
