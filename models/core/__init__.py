"""Time, history, records, errors and labels: what every other layer is written in."""
