WITH sums AS (
    SELECT run, site, day,
        fsum(greatest(amount_eur, 0)) AS revenue_eur,
        fsum(greatest(-amount_eur, 0)) AS cost_eur
    FROM ledger
    GROUP BY ALL
),
-- A day that was delivered in full but never settled must not drop out of sight.
never_settled AS (
    SELECT run, site, timezone('Europe/Copenhagen', start_utc)::DATE AS day
    FROM dispatch
    WHERE timezone('Europe/Copenhagen', start_utc)::TIME = '23:45'
    EXCEPT
    SELECT run, site, day FROM settlements
),
days AS (
    SELECT run, site, day, missing FROM settlements
    UNION ALL
    SELECT run, site, day, ['settlement'] FROM never_settled
)
SELECT run, site, day,
    CASE WHEN len(missing) = 0 THEN coalesce(sums.revenue_eur, 0) END AS revenue_eur,
    CASE WHEN len(missing) = 0 THEN coalesce(sums.cost_eur, 0) END AS cost_eur,
    CASE WHEN len(missing) = 0 THEN coalesce(sums.revenue_eur - sums.cost_eur, 0) END AS net_eur,
    CASE WHEN len(missing) = 0 THEN 'complete' ELSE 'incomplete' END AS status,
    nullif(array_to_string(missing, ', '), '') AS missing
FROM days LEFT JOIN sums USING (run, site, day)
ORDER BY run, site, day
