"""Many backtests at once: sweeps, qualification, and the executors that run them."""
