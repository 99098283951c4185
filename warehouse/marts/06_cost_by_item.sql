WITH sums AS (
    SELECT run, site, date_trunc('month', day)::DATE AS month, item,
        fsum(quantity) AS quantity,
        fsum(-amount_eur) AS cost_eur
    FROM ledger
    WHERE amount_eur < 0
    GROUP BY ALL
)
SELECT sums.*, incomplete_days
FROM sums JOIN monthly_pnl USING (run, site, month)
ORDER BY ALL
