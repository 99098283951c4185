"""The site, the tables of its file, and the reserves that it is eligible for."""

from models.site.site import Site, parse_site

__all__ = ["Site", "parse_site"]
