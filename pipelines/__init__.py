"""The steps, as plain typed functions, and the ways to start them."""

from models.core import released

released.install()
