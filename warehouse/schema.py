"""The working database's format: numbered SQL migrations, applied in order."""

from pathlib import Path

from models.core.errors import FlexdeskError
from warehouse.session import Session

MIGRATIONS = Path(__file__).with_name("migrations")


def migrate(session: Session, folder: Path = MIGRATIONS) -> None:
    """Bring the database up to date, within the session's transaction."""
    scripts = {int(path.name.split("_")[0]): path for path in folder.glob("[0-9]*.sql")}
    session.execute(
        "CREATE TABLE IF NOT EXISTS migrations (number INTEGER NOT NULL, name VARCHAR NOT NULL)"
    )
    [(current,)] = session.execute("SELECT coalesce(max(number), 0) FROM migrations").fetchall()
    if current > max(scripts):
        raise FlexdeskError(
            f"This workspace is in format {current}, written by a newer flexdesk. This one reads "
            f"formats up to {max(scripts)}, and has changed nothing. Upgrade flexdesk."
        )
    for number in sorted(number for number in scripts if number > current):
        session.execute(scripts[number].read_text(encoding="utf-8"))
        session.execute("INSERT INTO migrations VALUES (?, ?)", [number, scripts[number].stem])
