CREATE TABLE run_labels (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    label VARCHAR NOT NULL
);

CREATE TABLE study_labels (
    study VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    label VARCHAR NOT NULL
);

-- Until now, only a label's heading told its kind.
CREATE TEMP MACRO kind_by_heading(sentence) AS
    CASE WHEN regexp_extract(sentence, '(?s)^(.*?): .', 1) IN (
        'Stand-in', 'Assumption', 'Approximation', 'Fallback', 'Left out', 'Oracle',
        'Impossible at times', 'Load shifting', 'Imported', 'Loss', 'Sample', 'Other period',
        'Period', 'Paper trading', 'Doubtful', 'Shortened', 'Replay', 'Synthetic', 'Degraded',
        'Missed', 'Changed'
    ) THEN translate(lower(split_part(sentence, ': ', 1)), ' -', '__') ELSE 'other' END;

INSERT INTO run_labels
SELECT run, site, kind_by_heading(sentence), sentence
FROM (SELECT run, site, unnest(assumptions) AS sentence FROM runs);

INSERT INTO study_labels
SELECT study, kind_by_heading(sentence), sentence
FROM (SELECT study, unnest(assumptions) AS sentence FROM studies);

DROP MACRO kind_by_heading;
