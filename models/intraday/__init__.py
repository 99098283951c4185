"""Quarter-hour control: set-points and balancing energy bids."""
