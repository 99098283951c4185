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
point_days AS (
    SELECT run, site, day, false AS is_bound, revenue_eur, cost_eur, net_eur, stored_eur,
        no_impact_net_eur, double_impact_net_eur, calendar_charges_eur, reserve_eur
    FROM daily_pnl LEFT JOIN assessed_days USING (run, site, day)
    UNION ALL BY NAME
    SELECT *, true AS is_bound, 0 AS stored_eur FROM bounds
),
settled AS (
    SELECT sweep, site, run, reference, day, revenue_eur, cost_eur, net_eur, reserve_eur,
        net_eur + stored_eur AS adjusted_eur,
        no_impact_net_eur - net_eur AS no_impact_eur,
        double_impact_net_eur - net_eur AS double_impact_eur,
        CASE WHEN calendar_charges_eur_per_year IS NULL THEN coalesce(peak_eur, 0)
            ELSE calendar_charges_eur END AS calendar_eur,
        count(net_eur) OVER (PARTITION BY sweep, site, day)
            = count(DISTINCT run) OVER (PARTITION BY sweep, site) AS is_shared
    FROM points
    JOIN point_days USING (run, site, is_bound)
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
        ours.reserve_eur - theirs.reserve_eur AS reserve_gain,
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
        fsum(reserve_gain) AS reserve_gain_eur,
        whole_sum(no_impact_change, true) AS no_impact_eur,
        whole_sum(double_impact_change, true) AS double_impact_eur,
        standard_error(gain, previous) AS standard_error_eur
    FROM daily
    WHERE is_shared
    GROUP BY sweep, site, run
),
left_out AS (
    SELECT sweep, site, run, count(*) AS days_left_out FROM settled WHERE NOT is_shared GROUP BY ALL
),
costs AS (
    SELECT own.sweep, own.site, own.run,
        own.investment_eur - base.investment_eur AS extra_investment_eur,
        coalesce(own.upkeep_eur_per_year - base.upkeep_eur_per_year, 0) AS extra_upkeep_eur_per_year,
        own_charges.eur - base_charges.eur AS calendar_gain_eur_per_year,
        coalesce(own.years > 0 AND base.investment_eur + base.upkeep_eur_per_year = 0, false)
            AS is_over_not_built
    FROM points own
    JOIN yearly_charges own_charges USING (sweep, site, run)
    LEFT JOIN points base
        ON base.sweep = own.sweep AND base.site = own.site AND base.run = own.reference
    LEFT JOIN yearly_charges base_charges
        ON base_charges.sweep = own.sweep AND base_charges.site = own.site
        AND base_charges.run = own.reference
),
yearly AS MATERIALIZED (
    SELECT *,
        energy_gain_eur * 365 / days + calendar_gain_eur_per_year AS gain,
        CASE WHEN no_impact_eur + double_impact_eur IS NOT NULL
            THEN gain + least(0, no_impact_eur, double_impact_eur) * 365 / days END AS gain_low,
        CASE WHEN gain_low IS NOT NULL
            THEN gain + greatest(0, no_impact_eur, double_impact_eur) * 365 / days END AS gain_high,
        standard_error_eur * 365 / days AS chance,
        coalesce(reserve_gain_eur, 0) * 365 / days AS from_reserves
    FROM points
    JOIN costs USING (sweep, site, run)
    LEFT JOIN sums USING (sweep, site, run)
    LEFT JOIN left_out USING (sweep, site, run)
    WHERE NOT is_added
),
-- The best estimate, and the two ends: price impact at its worst or best, and two standard errors.
cases AS MATERIALIZED (
    SELECT sweep, site, run, extra_investment_eur AS investment, discount_rate, side,
        CASE side WHEN -1 THEN coalesce(gain_low - gain, 0) WHEN 1 THEN coalesce(gain_high - gain, 0)
            ELSE 0 END + 2 * side * coalesce(chance, 0) AS change,
        -- An end has the same part from reserves as the estimate.
        from_reserves + change * least(greatest(from_reserves / nullif(gain, 0), 0), 1) AS reserves,
        cash_flows(
            gain + change, reserves, coalesce(reserve_price_path, [1.0]), coalesce(fade_per_year, 0),
            extra_upkeep_eur_per_year, coalesce(years, 1)
        ) AS flows
    FROM yearly, (VALUES (-1), (0), (1)) sides(side)
    WHERE gain IS NOT NULL
),
valued AS MATERIALIZED (
    SELECT *,
        lifetime_payback(investment, flows) AS payback,
        net_present_value(coalesce(investment, 0), flows, ln(1 + discount_rate)) AS npv,
        CASE WHEN side = 0 AND npv IS NOT NULL THEN internal_rate(investment, flows) END AS irr
    FROM cases
),
lifetimes AS (
    SELECT sweep, site, run,
        max(payback) FILTER (side = 0) AS payback_years,
        max(payback) FILTER (side = 1) AS payback_low_years,
        max(payback) FILTER (side = -1) AS payback_high_years,
        any_value(flows) FILTER (side = 0 AND npv IS NOT NULL) AS cash_flows_eur,
        max(npv) FILTER (side = 0) AS npv_eur,
        min(npv) AS npv_low_eur,
        max(npv) AS npv_high_eur,
        max(irr) AS irr
    FROM valued
    GROUP BY sweep, site, run
)
SELECT sweep, site, run, settings,
    coalesce(days, 0) AS days, coalesce(days_left_out, 0) AS days_left_out,
    revenue_eur, cost_eur, net_eur, error, line_no,
    adjusted_net_eur,
    CASE WHEN adjusted_net_eur IS NOT NULL THEN rank() OVER (
        PARTITION BY sweep, site, coalesce(scenario, reference)
        ORDER BY round(adjusted_net_eur, 2) DESC NULLS LAST
    ) END AS rank,
    reference,
    energy_gain_eur + calendar_gain_eur AS gain_eur,
    gain AS gain_eur_per_year,
    gain_low AS gain_low_eur_per_year,
    gain_high AS gain_high_eur_per_year,
    chance AS standard_error_eur_per_year,
    extra_investment_eur, payback_years, payback_low_years, payback_high_years,
    last_day - first_day + 1 < 365 OR days < 0.9 * 365 AS is_extrapolated,
    CASE WHEN is_extrapolated THEN format(
        'The yearly figures are an extrapolation from {} day{}, {} to {}. Prices and '
            || 'demand differ in other seasons, which neither the range nor the standard error '
            || 'covers.',
        days, CASE WHEN days = 1 THEN '' ELSE 's' END, first_day::VARCHAR, last_day::VARCHAR
    ) END AS note,
    first_day, last_day, scenario, is_bound, is_over_not_built,
    extra_upkeep_eur_per_year, years, discount_rate, fade_per_year, reserve_price_path,
    cash_flows_eur, npv_eur, npv_low_eur, npv_high_eur, irr,
    CASE WHEN npv_eur IS NOT NULL THEN rank() OVER (
        PARTITION BY sweep, is_bound, scenario ORDER BY round(npv_eur, 2) DESC NULLS LAST
    ) END AS npv_rank
FROM yearly LEFT JOIN lifetimes USING (sweep, site, run)
ORDER BY sweep, site, line_no
