CREATE TABLE market_data (
    zone VARCHAR NOT NULL,
    series VARCHAR NOT NULL,
    start_utc TIMESTAMPTZ NOT NULL,
    end_utc TIMESTAMPTZ NOT NULL,
    value DOUBLE NOT NULL,
    known_at TIMESTAMPTZ NOT NULL,
    source VARCHAR NOT NULL,
    revision INTEGER NOT NULL,
    loaded_at TIMESTAMPTZ NOT NULL
);

CREATE TABLE site_data (
    site VARCHAR NOT NULL,
    series VARCHAR NOT NULL,
    start_utc TIMESTAMPTZ NOT NULL,
    end_utc TIMESTAMPTZ NOT NULL,
    value DOUBLE NOT NULL,
    known_at TIMESTAMPTZ NOT NULL,
    source VARCHAR NOT NULL,
    revision INTEGER NOT NULL,
    loaded_at TIMESTAMPTZ NOT NULL
);

CREATE TABLE superseded_data (
    kind VARCHAR NOT NULL,
    owner VARCHAR NOT NULL,
    series VARCHAR NOT NULL,
    start_utc TIMESTAMPTZ NOT NULL,
    end_utc TIMESTAMPTZ NOT NULL,
    value DOUBLE NOT NULL,
    known_at TIMESTAMPTZ NOT NULL,
    source VARCHAR NOT NULL,
    revision INTEGER NOT NULL,
    loaded_at TIMESTAMPTZ NOT NULL,
    withdrawn BOOLEAN NOT NULL
);

CREATE TABLE second_price_days (
    zone VARCHAR NOT NULL,
    series VARCHAR NOT NULL,
    day DATE NOT NULL,
    start_utc TIMESTAMPTZ NOT NULL,
    end_utc TIMESTAMPTZ NOT NULL,
    seconds INTEGER NOT NULL,
    sources VARCHAR[] NOT NULL,
    edition INTEGER NOT NULL,
    loaded_at TIMESTAMPTZ NOT NULL
);

CREATE TABLE data_quality (
    owner VARCHAR NOT NULL,
    series VARCHAR NOT NULL,
    start_utc TIMESTAMPTZ NOT NULL,
    end_utc TIMESTAMPTZ NOT NULL,
    source VARCHAR NOT NULL,
    origin VARCHAR NOT NULL,
    check_name VARCHAR NOT NULL,
    severity VARCHAR NOT NULL,
    checked BIGINT NOT NULL,
    failed BIGINT NOT NULL,
    detail VARCHAR NOT NULL,
    loaded_at TIMESTAMPTZ NOT NULL
);

CREATE TABLE quarantine (
    owner VARCHAR NOT NULL,
    series VARCHAR NOT NULL,
    start_utc TIMESTAMPTZ NOT NULL,
    end_utc TIMESTAMPTZ NOT NULL,
    value DOUBLE,
    source VARCHAR NOT NULL,
    origin VARCHAR NOT NULL,
    line BIGINT,
    check_name VARCHAR NOT NULL,
    reason VARCHAR NOT NULL,
    loaded_at TIMESTAMPTZ NOT NULL
);

CREATE TABLE settings (
    name VARCHAR NOT NULL,
    setting VARCHAR NOT NULL
);
