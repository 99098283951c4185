CREATE TABLE bounds (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    day DATE NOT NULL,
    net_eur DOUBLE,
    missing VARCHAR,
    reserve_eur DOUBLE NOT NULL,
    calendar_charges_eur DOUBLE NOT NULL
);

CREATE TABLE bound_runs (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    zone VARCHAR NOT NULL,
    site_file VARCHAR NOT NULL,
    assumptions VARCHAR[] NOT NULL,
    code_fingerprint VARCHAR NOT NULL,
    input_fingerprint VARCHAR NOT NULL
);

CREATE TABLE bound_stores (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    unit VARCHAR NOT NULL,
    end_eur_per_mwh DOUBLE NOT NULL
);

ALTER TABLE assessed_days ADD COLUMN reserve_eur DOUBLE;
ALTER TABLE sweep_points ADD COLUMN scenario VARCHAR;
ALTER TABLE sweep_points ADD COLUMN is_bound BOOLEAN DEFAULT false;
ALTER TABLE sweep_points ADD COLUMN is_added BOOLEAN DEFAULT false;
ALTER TABLE sweep_points ADD COLUMN upkeep_eur_per_year DOUBLE;
ALTER TABLE sweep_points ADD COLUMN years INTEGER;
ALTER TABLE sweep_points ADD COLUMN discount_rate DOUBLE;
ALTER TABLE sweep_points ADD COLUMN fade_per_year DOUBLE;
ALTER TABLE sweep_points ADD COLUMN reserve_price_path DOUBLE[];
