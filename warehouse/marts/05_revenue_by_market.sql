WITH sums AS (
    SELECT run, site, date_trunc('month', day)::DATE AS month, market, item, direction,
        fsum(quantity) AS quantity,
        fsum(greatest(amount_eur, 0)) AS revenue_eur,
        fsum(greatest(-amount_eur, 0)) AS cost_eur,
        fsum(amount_eur) AS net_eur
    FROM ledger
    WHERE market IS NOT NULL
    GROUP BY ALL
)
SELECT sums.*, incomplete_days
FROM sums JOIN monthly_pnl USING (run, site, month)
ORDER BY ALL
