"""The checks that values pass before they are stored."""
