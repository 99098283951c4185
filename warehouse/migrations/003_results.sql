CREATE TABLE events (
    occurred_at TIMESTAMPTZ NOT NULL,
    severity VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    message VARCHAR NOT NULL,
    site VARCHAR,
    run VARCHAR
);

CREATE TABLE studies (
    study VARCHAR NOT NULL,
    version VARCHAR NOT NULL,
    assumptions VARCHAR[] NOT NULL,
    saved_at TIMESTAMPTZ NOT NULL
);

CREATE TABLE study_results (
    study VARCHAR NOT NULL,
    table_name VARCHAR NOT NULL,
    row_name VARCHAR NOT NULL,
    column_name VARCHAR NOT NULL,
    ours DOUBLE,
    published DOUBLE,
    unit VARCHAR NOT NULL,
    note VARCHAR NOT NULL,
    line_no INTEGER NOT NULL
);

CREATE TABLE sweep_points (
    sweep VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    run VARCHAR NOT NULL,
    settings VARCHAR NOT NULL,
    error VARCHAR NOT NULL,
    line_no INTEGER NOT NULL
);

CREATE TABLE member_shares (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    member VARCHAR NOT NULL,
    method VARCHAR NOT NULL,
    benefit_eur DOUBLE NOT NULL,
    standalone_eur DOUBLE
);
