"""The one ledger that prices every strategy."""
