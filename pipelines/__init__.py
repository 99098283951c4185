"""The steps, as plain typed functions, and the ways to start them."""
