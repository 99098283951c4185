"""Pure mathematics: no files, network, database or clock."""

from models.core import released

released.install()
