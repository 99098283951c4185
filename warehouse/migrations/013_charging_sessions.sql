CREATE TABLE charging_sessions (
    site VARCHAR NOT NULL,
    fleet VARCHAR NOT NULL,
    start_utc TIMESTAMPTZ NOT NULL,
    end_utc TIMESTAMPTZ NOT NULL,
    energy_kwh DOUBLE NOT NULL,
    max_kw DOUBLE NOT NULL,
    car VARCHAR NOT NULL,
    source VARCHAR NOT NULL,
    loaded_at TIMESTAMPTZ NOT NULL
);
