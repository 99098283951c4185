SELECT run, site, date_trunc('month', day)::DATE AS month,
    CASE WHEN count(net_eur) = count(*) THEN fsum(revenue_eur) END AS revenue_eur,
    CASE WHEN count(net_eur) = count(*) THEN fsum(cost_eur) END AS cost_eur,
    CASE WHEN count(net_eur) = count(*) THEN fsum(net_eur) END AS net_eur,
    CASE WHEN count(net_eur) = count(*) THEN 'complete' ELSE 'incomplete' END AS status,
    count(net_eur) AS complete_days,
    count(*) - count(net_eur) AS incomplete_days,
    fsum(net_eur) AS settled_net_eur
FROM daily_pnl
GROUP BY run, site, month
ORDER BY run, site, month
