"""From plans to bids and set-points: strategies, gates, the controller, fallback and guards."""
