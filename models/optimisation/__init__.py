"""From a Pyomo model, built once, to quick repeated solves in HiGHS."""
