"""The rule book and the simulated market."""
