"""Each quarter-hour: set-points and energy bids."""
