-- The built-in baseline only serves a run that shares no day with a stored spot-only run.
SELECT * EXCLUDE (is_built_in)
FROM _comparisons
QUALIFY NOT is_built_in OR count(*) OVER (PARTITION BY run, site) = 1
ORDER BY run, site, baseline
