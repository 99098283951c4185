"""Market rules, reserve products, the catalogue of series and the bid book."""
