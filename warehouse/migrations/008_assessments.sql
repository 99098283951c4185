CREATE TABLE assessed_days (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    day DATE NOT NULL,
    no_impact_net_eur DOUBLE,
    double_impact_net_eur DOUBLE,
    stored_eur DOUBLE,
    best_quarters_eur DOUBLE NOT NULL
);

CREATE TABLE baseline_days (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    day DATE NOT NULL,
    net_eur DOUBLE NOT NULL,
    no_impact_net_eur DOUBLE,
    double_impact_net_eur DOUBLE,
    stored_eur DOUBLE
);

CREATE TABLE baseline_ledger (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    day DATE NOT NULL,
    item VARCHAR NOT NULL,
    market VARCHAR,
    charge VARCHAR,
    amount_eur DOUBLE NOT NULL
);

CREATE TABLE store_changes (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    unit VARCHAR NOT NULL,
    start_mwh DOUBLE NOT NULL,
    end_mwh DOUBLE NOT NULL,
    baseline_end_mwh DOUBLE,
    value_eur_per_mwh DOUBLE,
    cycles_per_day DOUBLE
);

CREATE TABLE market_shares (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    market VARCHAR NOT NULL,
    direction VARCHAR NOT NULL,
    quantity DOUBLE NOT NULL,
    share DOUBLE,
    share_while_active DOUBLE
);

ALTER TABLE sweep_points ADD COLUMN reference VARCHAR;
ALTER TABLE sweep_points ADD COLUMN investment_eur DOUBLE;
