"""The most that perfect foresight could net. `docs/bound.md` says what is relaxed."""
