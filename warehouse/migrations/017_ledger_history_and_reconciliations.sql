CREATE TABLE settlement_versions (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    day DATE NOT NULL,
    version INTEGER NOT NULL,
    settled_at TIMESTAMPTZ NOT NULL,
    net_eur DOUBLE,
    changes VARCHAR NOT NULL,
    cause VARCHAR NOT NULL,
    inputs VARCHAR NOT NULL
);

CREATE TABLE replaced_ledger AS SELECT *, 0 AS version FROM ledger LIMIT 0;

CREATE TABLE reconciliations (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    day DATE NOT NULL,
    item VARCHAR NOT NULL,
    statement_eur DOUBLE NOT NULL,
    ledger_eur DOUBLE,
    difference_eur DOUBLE,
    status VARCHAR NOT NULL,
    volume_effect_eur DOUBLE,
    price_effect_eur DOUBLE,
    quarters TIMESTAMPTZ[] NOT NULL,
    remark VARCHAR NOT NULL,
    origin VARCHAR NOT NULL,
    reconciled_at TIMESTAMPTZ NOT NULL
);
