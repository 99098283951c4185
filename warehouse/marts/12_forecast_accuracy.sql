-- Times are joined as milliseconds: 900,000 to a quarter-hour.
WITH wanted AS (
    -- A portfolio calls a member's series member/series.
    SELECT *, if(contains(series, '/'), split_part(series, '/', 1), site) AS owner,
        split_part(series, '/', -1) AS own_name
    FROM (SELECT DISTINCT site, zone, series FROM forecasts)
),
stored AS (
    SELECT site, zone, zone AS owner, series AS own_name, series, start_utc, end_utc, value, known_at
    FROM market_data JOIN (SELECT site, zone, series FROM wanted) USING (zone, series)
    UNION ALL
    SELECT wanted.site, zone, owner, own_name, wanted.series, start_utc, end_utc, value, known_at
    FROM site_data JOIN wanted ON site_data.site = owner AND site_data.series = own_name
),
actual AS MATERIALIZED (
    SELECT site, zone, owner, own_name, series, known_at,
        unnest(range(epoch_ms(start_utc), epoch_ms(end_utc), 900000)) AS start_ms,
        date_trunc('month', timezone('Europe/Copenhagen', start_utc))::DATE AS month,
        value / if(
            list_contains(getvariable('energy_series'), series),
            (epoch_ms(end_utc) - epoch_ms(start_utc)) / 900000,
            1
        ) AS actual
    FROM stored
),
first_seen AS (
    SELECT owner, series, epoch_ms(start_utc) AS start_ms, min(known_at) AS known_at
    FROM superseded_data
    WHERE NOT withdrawn
    GROUP BY ALL
),
scored AS (
    SELECT now.site, now.zone, now.series, now.start_ms, now.month, now.actual,
        least(now.known_at, first_seen.known_at) AS known_at,
        week_before.actual AS naive
    FROM actual now
    LEFT JOIN actual week_before
        ON week_before.site = now.site AND week_before.zone = now.zone
        AND week_before.series = now.series AND week_before.start_ms = now.start_ms - 7 * 96 * 900000
    LEFT JOIN first_seen
        ON first_seen.series = now.own_name AND first_seen.start_ms = now.start_ms
        AND first_seen.owner = now.owner
),
errors AS (
    SELECT run, f.site, f.zone, f.series, model, month, quantile,
        greatest(epoch_ms(f.start_utc) - epoch_ms(issued_at), 0) // (24 * 900000) * 6 AS lead_hours,
        value - actual AS error, naive - actual AS naive_error
    FROM forecasts f JOIN scored
        ON scored.site = f.site AND scored.zone = f.zone AND scored.series = f.series
        AND scored.start_ms = epoch_ms(f.start_utc)
    -- A forecast passes published values through, which would flatter its score.
    WHERE scored.known_at > issued_at
)
SELECT run, site, zone, series, model, month, lead_hours,
    count(*) FILTER (quantile IS NULL) AS quarters,
    avg(abs(error)) FILTER (quantile IS NULL) AS mae,
    sqrt(avg(error * error) FILTER (quantile IS NULL)) AS rmse,
    avg(error) FILTER (quantile IS NULL) AS bias,
    avg(abs(naive_error)) FILTER (quantile IS NULL) AS naive_mae,
    avg(abs(error)) FILTER (quantile IS NULL AND naive_error IS NOT NULL)
        / nullif(naive_mae, 0) AS relative_mae,
    avg(if(error > 0, 1 - quantile, -quantile) * error) AS pinball,
    -- The tolerance keeps a fixed price within its own range, whatever the rounding.
    avg((error >= -1e-9)::INT) FILTER (quantile = 0.9)
        - avg((error > 1e-9)::INT) FILTER (quantile = 0.1) AS coverage_80,
    avg((error >= -1e-9)::INT) FILTER (quantile = 0.95)
        - avg((error > 1e-9)::INT) FILTER (quantile = 0.05) AS coverage_90
FROM errors
GROUP BY run, site, zone, series, model, month, lead_hours
ORDER BY ALL
