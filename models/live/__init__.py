"""What a desk on the wall clock adds to the backtest: late data, stale telemetry, closed gates."""
