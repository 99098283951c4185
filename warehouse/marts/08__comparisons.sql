-- Each run against each spot-only run of its site, and against the baseline stored with it.
WITH plants AS (
    SELECT run, site, strategy, code_fingerprint AS code,
        json_extract(site_file, ['zone', 'units', 'grid'])::VARCHAR AS plant,
        (run, site) IN (SELECT (run, site) FROM run_labels WHERE kind = 'synthetic') AS is_made_up
    FROM runs
),
run_days AS (
    SELECT run, site, day, net_eur, no_impact_net_eur, double_impact_net_eur, stored_eur,
        best_quarters_eur
    FROM daily_pnl LEFT JOIN assessed_days USING (run, site, day)
),
pairs AS (
    SELECT own.run, own.site, base.run AS baseline, false AS is_built_in,
        own.plant = base.plant AS same_plant, base.run AS holder,
        own.code IS NOT NULL AND own.code IS DISTINCT FROM base.code AS is_other_code
    FROM plants own
    JOIN plants base
        ON base.site = own.site AND base.strategy = 'spot-only' AND base.is_made_up = own.is_made_up
    WHERE own.strategy != 'spot-only'
    UNION ALL
    SELECT DISTINCT run, site, '(spot-only)', true, true, run, false FROM baseline_days
),
baselines AS (
    SELECT *, false AS is_built_in FROM run_days
    UNION ALL BY NAME
    SELECT *, true AS is_built_in FROM baseline_days
),
daily AS (
    SELECT pairs.*, theirs.day AS baseline_day, ours.net_eur, theirs.net_eur AS baseline_net_eur,
        ours.net_eur - theirs.net_eur AS saving,
        saving IS NOT NULL AS counted,
        ours.stored_eur - theirs.stored_eur AS stored,
        -- Filling a store on one day and emptying it on the next makes the sum no less certain.
        saving + coalesce(stored, 0) AS adjusted,
        lag(adjusted IGNORE NULLS) OVER (
            PARTITION BY pairs.run, pairs.site, baseline, pairs.is_built_in ORDER BY ours.day
        ) AS previous,
        ours.no_impact_net_eur - theirs.no_impact_net_eur AS no_impact,
        ours.double_impact_net_eur - theirs.double_impact_net_eur AS double_impact,
        ours.best_quarters_eur AS best
    FROM pairs
    JOIN run_days ours ON ours.run = pairs.run AND ours.site = pairs.site
    LEFT JOIN baselines theirs
        ON theirs.run = holder AND theirs.site = pairs.site AND theirs.day = ours.day
        AND theirs.is_built_in = pairs.is_built_in
),
sums AS (
    SELECT run, site, baseline, is_built_in, same_plant, is_other_code,
        count(saving) AS days,
        count(*) - count(saving) AS days_left_out,
        fsum(net_eur) FILTER (counted) AS net_eur,
        fsum(baseline_net_eur) FILTER (counted) AS baseline_net_eur,
        fsum(saving) AS saving_eur,
        whole_sum(no_impact, counted) AS no_impact_eur,
        whole_sum(double_impact, counted) AS double_impact_eur,
        standard_error(adjusted, previous) AS standard_error_eur,
        whole_sum(stored, counted) AS stored_eur,
        whole_sum(best, counted) AS best_eur
    FROM daily
    GROUP BY run, site, baseline, is_built_in, same_plant, is_other_code
    HAVING count(baseline_day) > 0
)
SELECT run, site, baseline, same_plant, days, days_left_out, net_eur, baseline_net_eur, saving_eur,
    CASE WHEN no_impact_eur + double_impact_eur IS NOT NULL
        THEN least(saving_eur, no_impact_eur, double_impact_eur) END AS saving_low_eur,
    CASE WHEN saving_low_eur IS NOT NULL
        THEN greatest(saving_eur, no_impact_eur, double_impact_eur) END AS saving_high_eur,
    standard_error_eur,
    saving_eur + stored_eur AS adjusted_saving_eur,
    CASE WHEN saving_eur >= 0.01 THEN best_eur / saving_eur END AS best_quarters_share,
    market_share, imbalance_share, cycles_per_day, has_grid_charge,
    run_risks.warnings || sentences([
        CASE WHEN is_other_code THEN
            'Another version of flexdesk made the baseline, so the saving also holds the '
            || 'difference between the two versions. Repeat the spot-only backtest.'
        END,
        CASE WHEN best_quarters_share > 0.3 THEN
            'The best 1 % of the quarter-hours brought ' || per_cent(best_quarters_share)
            || ' of the saving. It hangs on a few price spikes, which may not come again.'
        END,
        CASE WHEN abs(stored_eur) > greatest(0.1 * abs(saving_eur), 0.01) THEN
            'The run and its baseline end with different stores or backlogs, which changes the '
            || 'saving by more than a tenth. Go by the adjusted saving.'
        END,
        CASE
            WHEN days BETWEEN 1 AND 13 THEN
                'A run of under two weeks says little about other days. Its standard error is '
                || 'rough too.'
            WHEN abs(coalesce(adjusted_saving_eur, saving_eur)) < 2 * standard_error_eur THEN
                'The saving is within two standard errors of zero, so it may be chance.'
        END
    ]) AS warnings,
    is_built_in
FROM sums JOIN run_risks USING (run, site)
