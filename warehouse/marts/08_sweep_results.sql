-- Variants are compared on the days that all of them settled.
WITH settled AS (
    SELECT sweep, site, run, day, revenue_eur, cost_eur, net_eur,
        count(net_eur) OVER (PARTITION BY sweep, site, day)
            = count(DISTINCT run) OVER (PARTITION BY sweep, site) AS is_shared
    FROM sweep_points JOIN daily_pnl USING (run, site)
    WHERE error = ''
)
SELECT sweep, site, run, settings,
    count(day) FILTER (is_shared) AS days,
    count(day) FILTER (NOT is_shared) AS days_left_out,
    fsum(revenue_eur) FILTER (is_shared) AS revenue_eur,
    fsum(cost_eur) FILTER (is_shared) AS cost_eur,
    fsum(net_eur) FILTER (is_shared) AS net_eur,
    error, line_no
FROM sweep_points LEFT JOIN settled USING (sweep, site, run)
GROUP BY sweep, site, run, settings, error, line_no
ORDER BY sweep, site, line_no
