-- The standard error of sum(amount) over a series of days. `previous` is the day before's amount.
--
-- Prices stay high or low for days on end, so n days tell less than n independent ones. With a
-- lag-one autocorrelation r they count as n (1 - r) / (1 + r), never as more than n or fewer than
-- one. A short series understates r by about (1 + 3 r) / n, which is added back (Kendall).
CREATE OR REPLACE TEMP MACRO independent_days(n, r) AS
    greatest(1, least(n, n * (1 - r) / greatest(1 + r, 1e-9)));

CREATE OR REPLACE TEMP MACRO unbiased_autocorrelation(n, r) AS r + (1 + 3 * r) / n;

CREATE OR REPLACE TEMP MACRO standard_error(amount, previous) AS
    stddev_samp(amount) * count(amount) / sqrt(independent_days(
        count(amount),
        unbiased_autocorrelation(
            count(amount),
            coalesce(covar_pop(amount, previous) / nullif(var_pop(amount), 0), 0)
        )
    ));

-- A sum that is unknown if any of its terms is.
CREATE OR REPLACE TEMP MACRO whole_sum(amount, counted) AS
    CASE WHEN count(amount) FILTER (counted) = count(*) FILTER (counted)
    THEN fsum(amount) FILTER (counted) END;

CREATE OR REPLACE TEMP MACRO per_cent(share) AS format('{:,.0f} %', 100 * share::DOUBLE);

CREATE OR REPLACE TEMP MACRO market_name(market) AS
    replace(replace(replace(replace(market, 'frr', 'FRR'), 'fcr', 'FCR'), 'ffr', 'FFR'), '_', ' ');

CREATE OR REPLACE TEMP MACRO sentences(candidates) AS
    [sentence FOR sentence IN candidates IF sentence IS NOT NULL];

-- Simple payback in years, without interest. NULL if nothing is invested, or nothing is gained.
CREATE OR REPLACE TEMP MACRO payback(investment, yearly_gain) AS
    CASE WHEN investment > 0 AND yearly_gain >= 0.01 THEN investment / yearly_gain END;
