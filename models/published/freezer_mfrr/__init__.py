"""Gade et al. 2024: mFRR reservation and load shifting for a supermarket freezer."""
