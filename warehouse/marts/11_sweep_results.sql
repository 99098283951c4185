-- Variants are compared on the days that all of them settled.
WITH points AS (
    SELECT * REPLACE (
        coalesce(reference, arg_min(run, line_no) OVER (PARTITION BY sweep, site)) AS reference
    )
    FROM sweep_points
),
peaks AS (
    SELECT run, site, day, fsum(amount_eur) AS peak_eur
    FROM (FROM ledger UNION ALL BY NAME FROM unsettled_ledger)
    WHERE item = 'tariff' AND direction IS NULL AND run IN (SELECT run FROM points)
    GROUP BY ALL
),
-- For a sweep that was stored without `calendar_charges_eur_per_year`: all months are charged alike.
yearly_peaks AS (
    SELECT run, site,
        coalesce(fsum(peak_eur), 0) * 12 / count(DISTINCT date_trunc('month', day)) AS eur
    FROM settlements LEFT JOIN peaks USING (run, site, day)
    GROUP BY run, site
),
yearly_charges AS (
    SELECT sweep, site, run, coalesce(calendar_charges_eur_per_year, eur) AS eur
    FROM points LEFT JOIN yearly_peaks USING (run, site)
),
settled AS (
    SELECT sweep, site, run, reference, day, revenue_eur, cost_eur, net_eur, stored_eur,
        net_eur + stored_eur AS adjusted_eur,
        no_impact_net_eur - net_eur AS no_impact_eur,
        double_impact_net_eur - net_eur AS double_impact_eur,
        CASE WHEN calendar_charges_eur_per_year IS NULL THEN coalesce(peak_eur, 0)
            ELSE calendar_charges_eur END AS calendar_eur,
        count(net_eur) OVER (PARTITION BY sweep, site, day)
            = count(DISTINCT run) OVER (PARTITION BY sweep, site) AS is_shared
    FROM points
    JOIN daily_pnl USING (run, site)
    LEFT JOIN assessed_days USING (run, site, day)
    LEFT JOIN peaks USING (run, site, day)
    WHERE error = ''
),
daily AS (
    SELECT ours.*,
        ours.calendar_eur - theirs.calendar_eur AS calendar_gain,
        ours.adjusted_eur - theirs.adjusted_eur - calendar_gain AS gain,
        lag(gain) OVER (
            PARTITION BY ours.sweep, ours.site, ours.run, ours.is_shared ORDER BY ours.day
        ) AS previous,
        ours.no_impact_eur - theirs.no_impact_eur AS no_impact_change,
        ours.double_impact_eur - theirs.double_impact_eur AS double_impact_change
    FROM settled ours
    LEFT JOIN settled theirs
        ON theirs.sweep = ours.sweep AND theirs.site = ours.site AND theirs.day = ours.day
        AND theirs.run = ours.reference
),
sums AS (
    SELECT sweep, site, run,
        count(*) AS days,
        min(day) AS first_day, max(day) AS last_day,
        fsum(revenue_eur) AS revenue_eur, fsum(cost_eur) AS cost_eur, fsum(net_eur) AS net_eur,
        whole_sum(adjusted_eur, true) AS adjusted_net_eur,
        whole_sum(gain, true) AS energy_gain_eur,
        fsum(calendar_gain) AS calendar_gain_eur,
        whole_sum(no_impact_change, true) AS no_impact_eur,
        whole_sum(double_impact_change, true) AS double_impact_eur,
        standard_error(gain, previous) AS standard_error_eur
    FROM daily
    WHERE is_shared
    GROUP BY sweep, site, run
),
left_out AS (
    SELECT sweep, site, run, count(*) AS days_left_out FROM settled WHERE NOT is_shared GROUP BY ALL
)
SELECT sweep, site, run, settings,
    coalesce(days, 0) AS days, coalesce(days_left_out, 0) AS days_left_out,
    revenue_eur, cost_eur, net_eur, error, line_no,
    adjusted_net_eur,
    CASE WHEN adjusted_net_eur IS NOT NULL THEN rank() OVER (
        PARTITION BY sweep, site, reference ORDER BY round(adjusted_net_eur, 2) DESC NULLS LAST
    ) END AS rank,
    reference,
    energy_gain_eur + calendar_gain_eur AS gain_eur,
    energy_gain_eur * 365 / days + own_charges.eur - reference_charges.eur AS gain_eur_per_year,
    CASE WHEN no_impact_eur + double_impact_eur IS NOT NULL THEN
        gain_eur_per_year + least(0, no_impact_eur, double_impact_eur) * 365 / days
    END AS gain_low_eur_per_year,
    CASE WHEN gain_low_eur_per_year IS NOT NULL THEN
        gain_eur_per_year + greatest(0, no_impact_eur, double_impact_eur) * 365 / days
    END AS gain_high_eur_per_year,
    standard_error_eur * 365 / days AS standard_error_eur_per_year,
    investment_eur - arg_min(investment_eur, line_no) OVER (PARTITION BY sweep, site, reference)
        AS extra_investment_eur,
    payback(extra_investment_eur, gain_eur_per_year) AS payback_years,
    payback(extra_investment_eur, gain_high_eur_per_year) AS payback_low_years,
    payback(extra_investment_eur, gain_low_eur_per_year) AS payback_high_years,
    last_day - first_day + 1 < 365 OR days < 0.9 * 365 AS is_extrapolated,
    CASE WHEN is_extrapolated THEN format(
        'The yearly figures are an extrapolation from {} day{}, {} to {}. Prices and '
            || 'demand differ in other seasons, which neither the range nor the standard error '
            || 'covers.',
        days, CASE WHEN days = 1 THEN '' ELSE 's' END, first_day::VARCHAR, last_day::VARCHAR
    ) END AS note
FROM points
LEFT JOIN sums USING (sweep, site, run)
LEFT JOIN left_out USING (sweep, site, run)
LEFT JOIN yearly_charges own_charges USING (sweep, site, run)
LEFT JOIN (SELECT sweep, site, run AS reference, eur FROM yearly_charges) reference_charges
    USING (sweep, site, reference)
ORDER BY sweep, site, line_no
