import shutil

from models.core.labels import Label, LabelKind
from tests.support.samples import journal_of, run
from warehouse.schema import MIGRATIONS, migrate
from warehouse.session import transaction

LOOKALIKES = ["Not Synthetic: real data.", "Synthetic: ", "Other: x", "No heading"]


def save(store, name, strategy, *labels):
    journal = journal_of(1)
    journal.assumptions |= set(labels)
    store.save_run(run(name, strategy), journal)


def test_labels_and_plain_sentences_come_back_with_their_kinds(store):
    left_out = Label(LabelKind.LEFT_OUT, "mfrr: it had no prices.")
    save(store, "desk", "co-optimised", left_out, "Stand-in: a guess.")
    save(store, "desk", "co-optimised", "A remark.")
    store.rename_run("desk", "plant", "kept")
    back = sorted(store.journal("kept", "plant").assumptions)
    assert [(label.kind, label.detail) for label in back] == [
        ("other", "A remark."),
        ("left_out", "mfrr: it had no prices."),
        ("stand_in", "a guess."),
    ]
    assert list(store.runs("kept").assumptions) == [back]
    store.delete_run("kept")
    assert store.table("run_labels").empty


def test_a_label_that_only_mentions_synthetic_data_does_not_part_a_run_from_its_baseline(store):
    save(store, "base", "spot-only")
    save(store, "desk", "co-optimised", *LOOKALIKES)
    save(store, "demo", "co-optimised", Label(LabelKind.SYNTHETIC, "made up."))
    assert list(store.table("savings").run) == ["desk"]


def test_the_migration_sorts_stored_sentences_as_a_label_would(tmp_path):
    for script in MIGRATIONS.glob("00[1-4]_*.sql"):
        shutil.copy(script, tmp_path)
    released = list(LabelKind)[: list(LabelKind).index(LabelKind.CHANGED) + 1]
    sentences = [str(Label(kind, "a: b.")) for kind in released] + LOOKALIKES
    with transaction(tmp_path / "old.duckdb") as session:
        migrate(session, tmp_path)
        session.execute("INSERT INTO studies VALUES ('s', '1', ?, now())", [sentences])
        session.execute(
            "INSERT INTO runs VALUES ('r', 's', 'DK1', 'x', 'live', '1', 0, '{}', NULL, NULL, ?, "
            "now())",
            [sentences],
        )
        migrate(session)
        for table in ("run_labels", "study_labels"):
            kinds = dict(session.execute(f"SELECT label, kind FROM {table}").fetchall())
            assert kinds == {sentence: Label.of(sentence).kind for sentence in sentences}
