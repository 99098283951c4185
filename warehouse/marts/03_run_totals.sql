SELECT run, site, strategy,
    CASE WHEN count(net_eur) = count(day) THEN fsum(revenue_eur) END AS revenue_eur,
    CASE WHEN count(net_eur) = count(day) THEN fsum(cost_eur) END AS cost_eur,
    CASE WHEN count(net_eur) = count(day) THEN fsum(net_eur) END AS net_eur,
    count(net_eur) AS complete_days,
    count(day) - count(net_eur) AS incomplete_days,
    fsum(net_eur) AS settled_net_eur
FROM runs LEFT JOIN daily_pnl USING (run, site)
GROUP BY run, site, strategy
ORDER BY run, site
