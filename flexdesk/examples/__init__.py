"""Example plug-ins, which the docs show."""
