"""eSett's open data: its client and its imbalance prices."""
