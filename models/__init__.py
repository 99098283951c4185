"""Pure mathematics: no files, network, database or clock."""
