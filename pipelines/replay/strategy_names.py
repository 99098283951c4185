"""The strategies that every site has. Naming one does not import the solver."""

DEFAULT_STRATEGY = "co-optimised"
BASELINE = "spot-only"  # what savings are measured against
ORACLE = "oracle"
