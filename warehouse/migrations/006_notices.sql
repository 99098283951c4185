CREATE TABLE outages (
    site VARCHAR NOT NULL,
    unit VARCHAR NOT NULL,
    start_utc TIMESTAMPTZ NOT NULL,
    end_utc TIMESTAMPTZ,
    available DOUBLE NOT NULL,
    declared_at TIMESTAMPTZ NOT NULL,
    known_at TIMESTAMPTZ NOT NULL,
    reason VARCHAR NOT NULL,
    line_no INTEGER NOT NULL
);

CREATE TABLE activation_orders (
    site VARCHAR NOT NULL,
    order_id VARCHAR NOT NULL,
    revision INTEGER NOT NULL,
    bid_id VARCHAR NOT NULL,
    direction VARCHAR NOT NULL,
    start_utc TIMESTAMPTZ NOT NULL,
    end_utc TIMESTAMPTZ NOT NULL,
    quantity_mw DOUBLE NOT NULL
);
