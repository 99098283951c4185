"""The site's optimisation model and the bids made at daily gates."""
