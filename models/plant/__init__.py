"""The simulated plant. It follows set-points on what really happened, apart from the optimiser."""
