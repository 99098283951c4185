"""The simulated market, system operator and plant. They share no code with the optimiser."""
