SELECT run, site, item,
    fsum(greatest(amount_eur, 0)) AS revenue_eur,
    fsum(greatest(-amount_eur, 0)) AS cost_eur,
    fsum(amount_eur) AS net_eur
FROM ledger
GROUP BY run, site, item
ORDER BY run, site, item
