ALTER TABLE ledger ADD COLUMN member VARCHAR;
ALTER TABLE unsettled_ledger ADD COLUMN member VARCHAR;
ALTER TABLE instructions ADD COLUMN meters VARCHAR DEFAULT '{}';

CREATE TABLE member_dispatch (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    member VARCHAR NOT NULL,
    start_utc TIMESTAMPTZ NOT NULL,
    setpoint_mw DOUBLE NOT NULL,
    metered_mw DOUBLE NOT NULL,
    unserved_mwh DOUBLE NOT NULL,
    activated_up_mwh DOUBLE NOT NULL,
    activated_down_mwh DOUBLE NOT NULL,
    reserve_up_mw DOUBLE NOT NULL,
    reserve_down_mw DOUBLE NOT NULL,
    awards_mw VARCHAR NOT NULL,
    line_no INTEGER NOT NULL
);

CREATE TABLE member_ledger (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    member VARCHAR NOT NULL,
    day DATE NOT NULL,
    item VARCHAR NOT NULL,
    amount_eur DOUBLE NOT NULL,
    line_no INTEGER NOT NULL
);

CREATE TABLE alone_days (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    member VARCHAR NOT NULL,
    day DATE NOT NULL,
    alone_eur DOUBLE NOT NULL,
    fee_share DOUBLE NOT NULL
);
