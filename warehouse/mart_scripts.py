"""The SQL scripts in `marts/`, each of which gives one table.

A name that begins with an underscore is a step on the way to others, and is not published.
"""

from pathlib import Path

from warehouse.results import Figures, Risks, Saving
from warehouse.session import Row, Session, literal

MARTS = Path(__file__).with_name("marts")


def marts() -> dict[str, Path]:
    """By name, in the order in which they build on each other."""
    return {path.stem.split("_", 1)[1]: path for path in sorted(MARTS.glob("[0-9]*.sql"))}


def build_marts(session: Session) -> None:
    _define_macros(session)
    for name, script in marts().items():
        kind = "TEMP TABLE" if name.startswith("_") else "TABLE"
        session.execute(f"CREATE {kind} {name} AS {script.read_text(encoding='utf-8')}")


def run_figures(session: Session, run: str, site: str) -> Figures:
    """One run's rows of `run_risks` and `backtest_savings`, without waiting for a publication."""
    _define_macros(session)
    names, scripts = ("daily_pnl", "run_risks", "_comparisons", "backtest_savings"), marts()
    for name in names:
        session.execute(
            f"CREATE TEMP TABLE {name} AS FROM ({scripts[name].read_text(encoding='utf-8')}) "
            f"WHERE run = {literal(run)} AND site = {literal(site)}"
        )

    def rows(table: str) -> list[Row]:
        return list(session.fetch(f"FROM {table}").to_pylist())

    [risks] = rows("run_risks")
    if not (saved := next((row for row in rows("backtest_savings") if row["days"]), None)):
        return Figures(Risks.of(risks), None)
    return Figures(
        Risks.of(risks), Saving.of(saved), saved["bound_net_eur"], saved["capture_share"]
    )


def _define_macros(session: Session) -> None:
    session.execute((MARTS / "macros.sql").read_text(encoding="utf-8"))
