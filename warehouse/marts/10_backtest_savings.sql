-- A bound counts only if it was solved for the same site file, days and data as the run.
WITH bounded AS (
    SELECT run, site,
        whole_sum(bounds.net_eur, true) AS bound_net_eur,
        bool_and(coalesce(json_array_length(runs.site_file, '$.markets'), 0) = 0) AS is_spot_only,
        fsum(own.net_eur + assessed.stored_eur) AS own_eur,
        fsum(base.net_eur + base.stored_eur) AS base_eur
    FROM runs
    JOIN bound_runs USING (run, site, input_fingerprint)
    JOIN bounds USING (run, site)
    JOIN daily_pnl own USING (run, site, day)
    JOIN assessed_days assessed USING (run, site, day)
    JOIN baseline_days base USING (run, site, day)
    GROUP BY run, site
),
-- At the bound's own prices, a run gains nothing on it by ending fuller or emptier than it began.
revalued AS (
    SELECT run, site,
        fsum((end_eur_per_mwh - value_eur_per_mwh) * (end_mwh - start_mwh)) AS own_change_eur,
        fsum((end_eur_per_mwh - value_eur_per_mwh) * (baseline_end_mwh - start_mwh))
            AS base_change_eur
    FROM store_changes JOIN bound_stores USING (run, site, unit)
    GROUP BY run, site
),
shares AS (
    SELECT run, site, bound_net_eur,
        if(is_spot_only, 0, base_eur + coalesce(base_change_eur, 0)) AS floor_eur,
        CASE WHEN bound_net_eur - floor_eur >= 0.01
            THEN (own_eur + coalesce(own_change_eur, 0) - floor_eur) / (bound_net_eur - floor_eur)
        END AS capture_share
    FROM bounded LEFT JOIN revalued USING (run, site)
)
SELECT * EXCLUDE (is_built_in, floor_eur)
FROM _comparisons LEFT JOIN shares USING (run, site)
WHERE is_built_in
ORDER BY run, site
