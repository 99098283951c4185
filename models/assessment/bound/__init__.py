"""The most that perfect foresight could net. docs/explanation/savings.md says what is relaxed."""
