"""Like units and like members as one, so that a long plan's size does not grow with a portfolio."""
