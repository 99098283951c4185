"""Ways to run a desk. Each turns a situation into bids and set-points."""
