ALTER TABLE forecasts ADD COLUMN save_id BIGINT;

CREATE TABLE unfinished_saves (
    run VARCHAR NOT NULL,
    site VARCHAR NOT NULL,
    save_id BIGINT NOT NULL
);
