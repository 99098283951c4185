"""The site, the tables of its file, and the reserves that it is eligible for."""

from models.site.parsing import parse_site
from models.site.site import Site

__all__ = ["Site", "parse_site"]
