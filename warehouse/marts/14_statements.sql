SELECT run, site, member, month, item, fsum(amount_eur) AS amount_eur
FROM (
    SELECT run, site, member, date_trunc('month', day)::DATE AS month, item, amount_eur
    FROM member_ledger
    UNION ALL
    SELECT run, site, member, month, 'equalisation', equalisation_eur
    FROM member_results WHERE abs(equalisation_eur) > 1e-9
    UNION ALL
    SELECT run, site, member, month, 'fee', -fee_eur FROM member_results WHERE fee_eur > 1e-9
    UNION ALL
    SELECT run, site, '(portfolio)', month, 'fee', fee_eur FROM member_results WHERE fee_eur > 1e-9
)
GROUP BY ALL
ORDER BY run, site, month, member, item
