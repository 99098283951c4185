WITH plants AS (
    SELECT run, site, strategy, json_extract(site_file, ['zone', 'units', 'grid']) AS plant,
        EXISTS (
            FROM run_labels own
            WHERE own.run = runs.run AND own.site = runs.site AND kind = 'synthetic'
        ) AS is_made_up
    FROM runs
)
SELECT own.run, own.site, base.run AS baseline,
    own.plant::VARCHAR = base.plant::VARCHAR AS same_plant,
    count(ours.net_eur - theirs.net_eur) AS days,
    count(*) - days AS days_left_out,
    fsum(ours.net_eur) FILTER (theirs.net_eur IS NOT NULL) AS net_eur,
    fsum(theirs.net_eur) FILTER (ours.net_eur IS NOT NULL) AS baseline_net_eur,
    fsum(ours.net_eur - theirs.net_eur) AS saving_eur
FROM plants own
JOIN plants base
    ON base.site = own.site AND base.strategy = 'spot-only' AND base.is_made_up = own.is_made_up
JOIN daily_pnl ours ON ours.run = own.run AND ours.site = own.site
LEFT JOIN daily_pnl theirs
    ON theirs.run = base.run AND theirs.site = base.site AND theirs.day = ours.day
WHERE own.strategy != 'spot-only'
GROUP BY own.run, own.site, base.run, same_plant
HAVING count(theirs.day) > 0
ORDER BY own.run, own.site, baseline
