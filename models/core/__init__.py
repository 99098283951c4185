"""Time, history, records, errors and labels, which every other layer uses."""
