"""Users' own strategies and forecasters: what they see, how they are loaded, and their checks."""
