-- Corrects two kinds of values that earlier releases misread. Each wrong value is kept in
-- superseded_data, withdrawn, as after an import with --replace.

CREATE TEMP MACRO seconds_of(first, last) AS (epoch_ms(last) - epoch_ms(first)) // 1000;
CREATE TEMP MACRO local_day(moment) AS timezone('Europe/Stockholm', moment)::DATE;

-- Every version that a decision can see, of the series in question.
CREATE TEMP TABLE versions AS
FROM (
    SELECT rowid AS id, true AS is_current, * FROM market_data
    UNION ALL BY NAME
    SELECT rowid AS id, false AS is_current, owner AS zone, * EXCLUDE (kind, owner, withdrawn)
    FROM superseded_data WHERE kind = 'market' AND NOT withdrawn
)
WHERE source LIKE 'entsoe%' AND contains(series, '_capacity_price')
    OR source LIKE 'mimer%' AND series LIKE 'mfrr_%_energy_%'
        AND start_utc >= TIMESTAMPTZ '2025-03-04 23:00:00+00';

-- 1. ENTSO-E's capacity prices are per MW and settlement period, and were stored as if per hour.
--
-- A row's length is that period, unless a revision cut the row into quarters. Then the period is
-- the step of the load that brought it, known from the span and the count of its rows, or else
-- the length of the row that succeeded it.
CREATE TEMP TABLE periods AS
SELECT id, is_current, CASE
    WHEN seconds_of(start_utc, end_utc) > 900 THEN seconds_of(start_utc, end_utc)
    ELSE coalesce(
        (
            SELECT max(seconds_of(q.start_utc, q.end_utc) / q.checked) FROM data_quality q
            WHERE q.check_name = 'gap' AND q.failed = 0
                AND (q.owner, q.series, q.source, q.loaded_at)
                    = (v.zone, v.series, v.source, v.loaded_at)
                AND q.start_utc <= v.start_utc AND q.end_utc >= v.end_utc
                AND seconds_of(q.start_utc, q.end_utc) / q.checked IN (900, 1800, 3600, 14400)
        ),
        (
            SELECT max(seconds_of(c.start_utc, c.end_utc)) FROM versions c
            WHERE c.is_current AND (c.zone, c.series, c.source) = (v.zone, v.series, v.source)
                AND c.start_utc <= v.start_utc AND c.end_utc > v.start_utc AND NOT v.is_current
        ),
        900
    ) END AS period_s
FROM versions v WHERE source LIKE 'entsoe%' AND value != 0;

CREATE TEMP TABLE too_low AS
SELECT id, is_current, 3600 / period_s AS factor FROM periods WHERE period_s < 3600;

-- 2. Mimer's hourly mFRR energy export has given only zeros since 2025-03-05. Its newer export,
-- which can be imported, has true zeros too, but never a whole day of nothing else.
CREATE TEMP TABLE false_zeros AS
SELECT id, is_current, zone, series, start_utc, end_utc FROM versions v
WHERE source LIKE 'mimer%' AND series LIKE '%_volume' AND value = 0 AND revision = 0
    AND NOT EXISTS (
        FROM versions other
        WHERE other.source LIKE 'mimer%' AND other.value != 0
            AND local_day(other.start_utc) = local_day(v.start_utc)
            AND (v.is_current OR other.loaded_at = v.loaded_at)
    )
    AND NOT EXISTS ( -- a user's own file gave the same 0, which left the stored row as it was
        FROM data_quality q
        WHERE v.is_current AND q.source = 'file' AND q.check_name = 'gap' AND q.failed = 0
            AND (q.owner, q.series) = (v.zone, v.series)
            AND q.start_utc <= v.start_utc AND q.end_utc >= v.end_utc
    );

CREATE TEMP TABLE wrong_quarters AS
SELECT 'market' AS kind, zone AS owner, series, quarter AS start_utc,
    quarter + INTERVAL 15 MINUTE AS end_utc, value, known_at, source, revision, loaded_at,
    true AS withdrawn
FROM (
    SELECT *, unnest(range(start_utc, end_utc, INTERVAL 15 MINUTE)) AS quarter FROM versions
    SEMI JOIN (
        SELECT id, is_current FROM too_low
        UNION ALL SELECT id, is_current FROM false_zeros WHERE is_current
    ) USING (id, is_current)
);

UPDATE market_data SET value = value * factor
FROM too_low WHERE is_current AND id = market_data.rowid;
UPDATE superseded_data SET value = value * factor
FROM too_low WHERE NOT is_current AND id = superseded_data.rowid;

-- A true volume that revised a false zero was the first version, known when it was published.
UPDATE market_data m SET revision = 0, known_at = least(m.end_utc + INTERVAL 30 MINUTE, m.loaded_at)
FROM false_zeros z
WHERE NOT z.is_current AND m.revision = 1
    AND (m.zone, m.series, m.start_utc) = (z.zone, z.series, z.start_utc);
UPDATE superseded_data SET withdrawn = true
WHERE rowid IN (SELECT id FROM false_zeros WHERE NOT is_current);
DELETE FROM market_data m USING false_zeros z
WHERE z.is_current AND (m.zone, m.series, m.start_utc) = (z.zone, z.series, z.start_utc);

INSERT INTO superseded_data BY NAME FROM wrong_quarters;

DROP TABLE versions;
DROP TABLE periods;
DROP TABLE too_low;
DROP TABLE false_zeros;
DROP TABLE wrong_quarters;
DROP MACRO seconds_of;
DROP MACRO local_day;
