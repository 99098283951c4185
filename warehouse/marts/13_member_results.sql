-- docs/how-to/aggregator.md states the rule. A gain is only taken over days that have a result alone.
WITH days AS (
    SELECT run, site, member, day, fsum(amount_eur) AS net_eur
    FROM member_ledger
    GROUP BY ALL
), months AS (
    SELECT run, site, member, date_trunc('month', day)::DATE AS month,
        count(*) AS days,
        count(alone_eur) AS days_alone,
        coalesce(fsum(net_eur), 0) AS shared_eur,
        fsum(alone_eur) AS alone_eur,
        fsum(coalesce(net_eur, 0) - alone_eur) AS gain_eur,
        avg(fee_share) AS fee_share
    FROM days FULL JOIN (FROM alone_days SEMI JOIN days USING (run, site, day))
        USING (run, site, member, day)
    GROUP BY ALL
), sides AS (
    SELECT *,
        greatest(coalesce(gain_eur, 0), 0) AS won,
        greatest(-coalesce(gain_eur, 0), 0) AS lost,
        sum(won) OVER pool AS all_won,
        sum(lost) OVER pool AS all_lost
    FROM months
    WINDOW pool AS (PARTITION BY run, site, month)
), equalised AS (
    SELECT *,
        coalesce(least(all_won, all_lost) * (lost / nullif(all_lost, 0) - won / nullif(all_won, 0)), 0)
            AS equalisation_eur,
        coalesce(fee_share * greatest(gain_eur + equalisation_eur, 0), 0) AS fee_eur
    FROM sides
)
SELECT run, site, member, month, days, days_alone, equalisation_eur, fee_eur,
    shared_eur + equalisation_eur - fee_eur AS net_eur,
    alone_eur,
    gain_eur + equalisation_eur - fee_eur AS gain_eur
FROM equalised
ORDER BY run, site, month, member
