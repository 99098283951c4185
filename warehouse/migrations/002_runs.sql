CREATE TABLE runs (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    zone VARCHAR NOT NULL,
    strategy VARCHAR NOT NULL,
    mode VARCHAR NOT NULL,
    version VARCHAR NOT NULL,
    seed BIGINT NOT NULL,
    site_file VARCHAR NOT NULL,
    first_day DATE,
    last_day DATE,
    assumptions VARCHAR[] NOT NULL,
    saved_at TIMESTAMPTZ NOT NULL
);

CREATE TABLE bids (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    market VARCHAR NOT NULL,
    direction VARCHAR NOT NULL,
    start_utc TIMESTAMPTZ NOT NULL,
    end_utc TIMESTAMPTZ NOT NULL,
    quantity_mw DOUBLE NOT NULL,
    price_eur DOUBLE,
    submitted_at TIMESTAMPTZ NOT NULL,
    gate_closure TIMESTAMPTZ NOT NULL,
    accepted_mw DOUBLE,
    paid_eur DOUBLE,
    result_at TIMESTAMPTZ,
    gate VARCHAR NOT NULL,
    step INTEGER NOT NULL,
    bid_key VARCHAR NOT NULL,
    status VARCHAR NOT NULL,
    status_reason VARCHAR NOT NULL
);

CREATE TABLE acknowledgements (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    bid_key VARCHAR NOT NULL,
    status VARCHAR NOT NULL,
    answered_at TIMESTAMPTZ NOT NULL,
    reason VARCHAR NOT NULL
);

CREATE TABLE decisions (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    start_utc TIMESTAMPTZ NOT NULL,
    event VARCHAR NOT NULL,
    decided_at TIMESTAMPTZ NOT NULL,
    status VARCHAR NOT NULL,
    gap DOUBLE,
    note VARCHAR NOT NULL
);

CREATE TABLE instructions (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    start_utc TIMESTAMPTZ NOT NULL,
    setpoint_mw DOUBLE NOT NULL,
    controls VARCHAR NOT NULL
);

CREATE TABLE dispatch (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    start_utc TIMESTAMPTZ NOT NULL,
    end_utc TIMESTAMPTZ NOT NULL,
    position_mw DOUBLE NOT NULL,
    setpoint_mw DOUBLE NOT NULL,
    metered_mw DOUBLE NOT NULL,
    activated_up_mwh DOUBLE NOT NULL,
    activated_down_mwh DOUBLE NOT NULL,
    unserved_mwh DOUBLE NOT NULL,
    state VARCHAR NOT NULL,
    missing VARCHAR[] NOT NULL
);

CREATE TABLE storage_levels (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    unit VARCHAR NOT NULL,
    start_utc TIMESTAMPTZ NOT NULL,
    level_mwh DOUBLE NOT NULL
);

CREATE TABLE unit_flows (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    start_utc TIMESTAMPTZ NOT NULL,
    unit VARCHAR NOT NULL,
    power_mw DOUBLE NOT NULL,
    heat_mw DOUBLE NOT NULL,
    line_no INTEGER NOT NULL
);

CREATE TABLE activations (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    start_utc TIMESTAMPTZ NOT NULL,
    market VARCHAR NOT NULL,
    direction VARCHAR NOT NULL,
    energy_mwh DOUBLE NOT NULL,
    price_eur DOUBLE,
    method VARCHAR NOT NULL,
    bid_key VARCHAR NOT NULL,
    line_no INTEGER NOT NULL
);

CREATE TABLE reserves (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    start_utc TIMESTAMPTZ NOT NULL,
    market VARCHAR NOT NULL,
    direction VARCHAR NOT NULL,
    awarded_mw DOUBLE NOT NULL,
    deliverable_mw DOUBLE NOT NULL,
    line_no INTEGER NOT NULL
);

CREATE TABLE running_costs (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    start_utc TIMESTAMPTZ NOT NULL,
    item VARCHAR NOT NULL,
    unit VARCHAR NOT NULL,
    quantity DOUBLE NOT NULL,
    price_eur DOUBLE NOT NULL,
    line_no INTEGER NOT NULL
);

CREATE TABLE settlements (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    day DATE NOT NULL,
    missing VARCHAR[] NOT NULL
);

CREATE TABLE ledger (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    start_utc TIMESTAMPTZ NOT NULL,
    end_utc TIMESTAMPTZ NOT NULL,
    item VARCHAR NOT NULL,
    market VARCHAR,
    direction VARCHAR,
    quantity DOUBLE NOT NULL,
    price_eur DOUBLE NOT NULL,
    amount_eur DOUBLE NOT NULL,
    day DATE NOT NULL,
    line_no INTEGER NOT NULL
);

CREATE TABLE unsettled_ledger (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    start_utc TIMESTAMPTZ NOT NULL,
    end_utc TIMESTAMPTZ NOT NULL,
    item VARCHAR NOT NULL,
    market VARCHAR,
    direction VARCHAR,
    quantity DOUBLE NOT NULL,
    price_eur DOUBLE NOT NULL,
    amount_eur DOUBLE NOT NULL,
    day DATE NOT NULL,
    line_no INTEGER NOT NULL
);

CREATE TABLE forecasts (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    zone VARCHAR NOT NULL,
    series VARCHAR NOT NULL,
    model VARCHAR NOT NULL,
    issued_at TIMESTAMPTZ NOT NULL,
    start_utc TIMESTAMPTZ NOT NULL,
    end_utc TIMESTAMPTZ NOT NULL,
    quantile DOUBLE,
    value DOUBLE NOT NULL
);
