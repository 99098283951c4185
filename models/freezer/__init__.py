"""The supermarket freezer of Gade et al. 2024: its physics, their fit and its two day plans."""
