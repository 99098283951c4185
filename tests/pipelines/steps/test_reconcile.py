from dataclasses import replace
from datetime import date, datetime, timedelta

import pytest
from openpyxl import Workbook

from models.core.errors import InputError
from models.core.records import Entry, Journal, Statement
from models.core.timeline import day_span, local_time, to_datetime
from models.settlement.differences import Claim, compare
from models.settlement.versions import new_versions
from pipelines.sources.statements.reader import read_statement
from pipelines.sources.statements.terms import Terms
from pipelines.steps.reconcile import reconcile
from tests.support.workspaces import DAY, LATER, SITE, at, new_workspace, run_cli
from warehouse.results import Run

DAYS = [DAY + timedelta(n) for n in (-1, 0, 1)]  # the second has 100 quarters
Q = day_span(DAY).start


def line(quarter, item, sold, price, length=1, **more):
    direction = "up" if item == "capacity" else "sell" if sold > 0 else "buy"
    span = range(quarter, quarter + length)
    return Entry(span, item, None, direction, abs(sold), price, sold * price, **more)


def ledger_of(day):
    span = day_span(day)
    lines = [line(q, "day_ahead", -2.0, 40.123 + q % 7) for q in span]
    lines += [line(q, "capacity", 4.0, 10.0, length=4) for q in span[::4]]
    lines += [line(span[50], "imbalance", 0.5, 80.0), line(span[0], "wear", -1.0, 3.0)]
    return Statement(day, tuple(lines))


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    workspace = new_workspace(tmp_path_factory.mktemp("books"))
    unsettled = Statement(DAY + timedelta(2), (), ("imbalance_price",))
    journal = Journal(statements=[*map(ledger_of, DAYS), unsettled])
    workspace.warehouse.save_run(Run("live", workspace.site(SITE), "spot-only", "paper"), journal)
    return workspace


@pytest.fixture
def saved(tmp_path):
    def save(*lines):
        (path := tmp_path / "statement.csv").write_text("\n".join(lines) + "\n", "cp1252")
        return path

    return save


def test_five_planted_differences_are_found_and_no_others(workspace, saved, capsys):
    """In kroner, with costs positive, on the local clock, and capacity by the hour."""
    rows = {
        (entry.span.start, entry.item): (entry.quantity, entry.amount_eur)
        for day in DAYS
        for entry in ledger_of(day).entries
        if entry.item != "wear"
    }
    before, after = day_span(DAYS[0]), day_span(DAYS[2])
    rows[Q + 13, "day_ahead"] = 2, rows[Q + 13, "day_ahead"][1] - 0.25  # in the repeated hour
    rows[before[8], "capacity"] = 3, 33.0
    rows[Q + 50, "imbalance"] = 2, 160.0
    del rows[after[50], "imbalance"]
    rows[after[1], "activation"] = 1, 500.0
    names = {"day_ahead": "Spotkøb", "capacity": "Rådighed"}
    path = saved(
        "Afregning, oktober",
        "Tidspunkt;Ydelse;Mængde (MWh);Beløb (DKK)",
        *(
            f"{local_time(q * 900):%d.%m.%Y %H:%M};{names.get(item, item)};"
            + f"{mwh:.1f};{-eur * 7.46:.2f}".replace(".", ",")
            for (q, item), (mwh, eur) in sorted(rows.items())
        ),
        "I alt;;;1.234,56",
    )
    flags = ["--item", "Spotkøb=day_ahead", "--item", "Rådighed=capacity", "--rate", 7.46]
    flags += ["--timezone", "Europe/Copenhagen", "--home", workspace.home]
    refused = run_cli(capsys, "reconcile", SITE, path, *flags)
    assert refused.status == 2 and "--positive cost" in refused.err
    outcome = run_cli(capsys, "reconcile", SITE, path, *flags, "--positive", "cost")
    assert outcome.status == 1 and "5 difference(s)" in outcome.out
    assert "02:15-02:30" in outcome.out and "Not compared: the ledger's wear" in outcome.out
    found = workspace.warehouse.query(
        "SELECT day, item, round(difference_eur), round(volume_effect_eur), "
        "round(price_effect_eur, 1), len(quarters), quarters[1] FROM reconciliations "
        "WHERE status != 'agrees' ORDER BY abs(difference_eur) DESC"
    ).to_numpy()
    assert [tuple(row[:6]) for row in found] == [
        (DAYS[2], "activation", 500, 500, 0, 1),
        (DAY, "imbalance", 120, 120, 0, 1),
        (DAYS[2], "imbalance", -40, -40, 0, 0),
        (DAYS[0], "capacity", -7, -10, 3, 4),
        (DAY, "day_ahead", 0, 0, pytest.approx(-0.25, abs=0.06), 1),
    ]
    assert found[4][6] == to_datetime((Q + 13) * 900)


def test_the_plain_layout_agrees_and_an_unsettled_day_is_unknown(workspace, saved):
    spot = sum(e.amount_eur for e in ledger_of(DAY).entries if e.item == "day_ahead")
    rows = ["day,item,amount_eur", f"{DAY},day_ahead,{spot:.2f}", f"{DAY},capacity,1000"]
    rows += [f"{DAY},imbalance,40", f"{DAY},Total,0"]
    assert reconcile(workspace, SITE, saved(*rows), LATER).agrees
    fee = reconcile(workspace, SITE, saved(*rows, f"{DAY},Lump sum,-9"), LATER).rows[0]
    assert (fee.item, fee.difference_eur) == ("other:lump_sum", -9)
    with pytest.raises(InputError, match="--item 'Ubalance="):
        reconcile(workspace, SITE, saved(*rows[:3], f"{DAY},Ubalance,40"), LATER)
    path = saved(*rows, "2025-10-28,imbalance,5", "2025-10-29,imbalance,0")
    result = reconcile(workspace, SITE, path, LATER, only=["imbalance"])
    assert [(row.status, row.difference_eur, row.remark) for row in result.rows] == [
        ("differs", -40, "not on the statement"),
        ("agrees", 0, ""),
        ("unknown", None, "lacks imbalance_price"),
        ("unknown", None, "not settled"),
    ]
    assert result.rows[0].volume_eur is None  # the statement has no quantities
    with pytest.raises(InputError, match="--run: live"):
        reconcile(workspace, SITE, path, LATER, run="study")


def test_a_workbook_with_a_column_for_each_item(tmp_path):
    book = Workbook()
    for row in (
        ["Statement", "EUR"],
        ["Date", "Spot", "Spot (kWh)", "Spot (EUR/MWh)", "Imbalance", "Total"],
        [datetime(2025, 10, 26), 100.5, 2000, 50.25, None, 100.5],  # noqa: DTZ001
        ["Total", 100.5, 2000, None, None, 100.5],
    ):
        book.active.append(row)
    book.save(path := tmp_path / "statement.xlsx")
    account = read_statement(path, Terms(["Spot=-day_ahead:buy"]))
    assert account.claims == [Claim(day_span(DAY), "day_ahead:buy", -100.5, 2.0)]


@pytest.mark.parametrize(
    ("text", "terms", "span", "eur"),
    [
        ("Dato;Fra;Til;Post;EUR|26.10.2025;23:45;00:00;wear;1,5", {}, (99, 100), 1.5),
        ("Date,Time,wear_eur|2025-10-26,00:15-00:30,2", {}, (1, 2), 2),
        ("end_utc,item,amount_eur|2025-10-25T22:15Z,wear,2", {}, (0, 1), 2),
        ("start,item,amount_eur|2025-10-25T22:00Z,wear,2", {}, (0, 100), 2),
        ("start,item,amount_eur|2025-10-26 02:15,wear,2", {}, (9, 14), 2),
        ("Day;Text;Debit;Credit;Kurs|2025-10-26;wear;1 100,00 kr;;11", {}, (0, 100), -100),
        ("A,B,C|2025-10-26,wear,3", {"columns": ["A=day", "B=item", "C=amount"]}, (0, 100), 3),
    ],
)
def test_layouts(saved, text, terms, span, eur):
    terms = Terms(**terms, timezone="Europe/Copenhagen", currency="EUR" if terms else None)
    [claim] = read_statement(saved(*text.split("|")), terms).claims
    assert (claim.span, claim.amount_eur) == (range(Q + span[0], Q + span[1]), eur)


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("day,item,amount|2025-10-26,wear,1", "--currency"),
        ("day,item,amount_sek|2025-10-26,wear,1", "--rate"),
        ("day,item,amount_sek,amount_eur|2025-10-26,wear,11,1", "--column"),
        ("day,item,EUR|2025-10-26,Spot,1", "--item 'Spot="),
        ("day,wear_eur,Energy EUR|2025-10-26,1,2", "--item 'Energy EUR="),
        ("day,item,amount_eur|01/02/2025,wear,1", "--dates"),
        ("day;item;amount_eur|2025-10-26;wear;1.234", "--decimal"),
        ("day,item,amount_eur|2025-10-26,wear,|2025-10-27,wear,1", "line 2.*no amount"),
        ("start,item,amount_eur|2025-10-20 10:15,wear,1", "--timezone"),
        ("time,item,amount_eur|2025-10-20T00:15Z,wear,1|2025-10-21T00:00Z,wear,1", "--stamps"),
        ("from,to,item,amount_eur|2025-10-01,2025-10-31,wear,1", "several days"),
        ("a,b|1,2", "no column of days"),
    ],
)
def test_what_can_be_read_in_two_ways_is_refused(saved, text, remedy):
    with pytest.raises(InputError, match=remedy):
        read_statement(saved(*text.split("|")), Terms())


def test_errors_that_cancel_out_are_found_and_a_two_way_day_is_not_split():
    ledger = [Statement(DAY, (line(Q, "imbalance", 1, 50), line(Q + 1, "imbalance", -2, 30)))]
    swapped = [
        Claim(range(Q, Q + 1), "imbalance", -60),
        Claim(range(Q + 1, Q + 2), "imbalance", 50),
    ]
    [found] = compare(swapped, ledger)
    assert (found.status, found.difference_eur, found.quarters) == ("differs", 0, (Q, Q + 1))
    [found] = compare([Claim(day_span(DAY), "imbalance", -40, 4)], ledger)
    assert (found.difference_eur, found.volume_eur) == (-30, None)


def test_items_narrow_to_a_member_or_join():
    lines = [line(Q, "tariff", -1, price, member=name) for name, price in (("a", 5), ("b", 7))]
    ledger = [Statement(DAY, (*lines, line(Q, "capacity", 1, 9), line(Q, "activation", 1, 2)))]
    amounts = {"tariff:a": -5, "tariff": -7, "capacity+activation": 11}
    claims = [Claim(day_span(DAY), *pair) for pair in amounts.items()]
    assert [row.status for row in compare(claims, ledger)] == ["agrees"] * 3
    with pytest.raises(InputError, match="both cover"):
        compare([*claims, Claim(day_span(DAY), "capacity", 9)], ledger)


def test_the_ledger_can_be_read_as_it_stood(workspace):
    """The first version is from before versions were kept, as in a released workspace."""
    store, run = workspace.warehouse, Run("old", workspace.site(SITE), "spot-only", "paper")
    stored = Statement(DAY, (line(Q, "imbalance", 1, 50),))
    store.save_run(run, Journal(statements=[stored]))
    for day, new in (
        (2, Statement(DAY, (line(Q, "imbalance", 2, 60),))),
        (4, Statement(DAY, (), ("meter readings",))),
        (6, Statement(DAY, (line(Q, "imbalance", 3, 60),))),
    ):
        versions = new_versions([stored], [new], at(f"{date(2025, 11, day)}T09:00"))
        store.save_run(replace(run, versions=versions), Journal(statements=[stored := new]))
    store.publish()
    query = "SELECT amount_eur FROM ledger_as_of(?) WHERE run = 'old'"
    amounts = [list(store.query(query, [f"2025-11-0{day}"]).amount_eur) for day in (1, 3, 5, 7)]
    assert amounts == [[50], [120], [], [180]]
    versions = store.settlement_versions("old", SITE, [DAY])
    assert "imbalance +70.00 in 1 quarter(s) (volume +50.00, price +20.00)" in versions.changes[0]
    assert list(versions.net_eur.fillna(-1)) == [120, -1, 180]
