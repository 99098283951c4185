"""A balance responsible party's statement, as people save it."""
