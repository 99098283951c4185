SELECT * EXCLUDE (is_built_in) FROM _comparisons WHERE is_built_in ORDER BY run, site
