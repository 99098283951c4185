"""The desk, the market and the plant on one clock."""
