"""The published studies' own methods, a folder each. Nothing else in `models` imports them."""
