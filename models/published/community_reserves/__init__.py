"""Crowley et al. 2024: an energy community's reserve bids, tested on unseen days."""
