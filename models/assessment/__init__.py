"""How far the money of a finished run can be trusted: its range, its stores and its risks."""
