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

-- What each year of a lifetime brings. Reserves pay less along their path, on the same decisions.
-- A gain then fades, by the middle of each year. Upkeep does neither.
CREATE OR REPLACE TEMP MACRO faded(gain, share) AS gain - greatest(gain, 0) * least(share, 1);

CREATE OR REPLACE TEMP MACRO cash_flows(gain, from_reserves, price_path, fade, upkeep, years) AS [
    faded(
        gain - from_reserves * (1 - price_path[least(t, len(price_path))]), fade * (t - 0.5)
    ) - upkeep
    FOR t IN range(1, years + 1)
];

-- `growth` is ln(1 + the yearly rate). Each flow falls at the end of its year.
CREATE OR REPLACE TEMP MACRO net_present_value(investment, flows, growth) AS
    list_sum(list_transform(flows, lambda flow, t: flow * exp(-growth * t))) - investment;

-- The highest rate at which the value is zero: the last of a grid that is not below it, refined
-- by halving. NULL if there is none between -99 % and 100,000 %.
CREATE OR REPLACE TEMP MACRO internal_rate(investment, flows) AS
    CASE WHEN investment > 0 AND net_present_value(investment, flows, 7) < 0 THEN exp(list_reduce(
        [0.1 / 2 ** halving FOR halving IN range(1, 40)],
        lambda growth, step:
            growth + if(net_present_value(investment, flows, growth + step) >= 0, step, 0),
        list_max([
            n / 10 FOR n IN range(-46, 71) IF net_present_value(investment, flows, n / 10) >= 0
        ])
    )) - 1 END;

-- When the flows add up to the investment. Beyond the lifetime, the last flow is taken to go on.
CREATE OR REPLACE TEMP MACRO lifetime_payback(investment, flows) AS
    CASE WHEN investment > 0 THEN list_min([
        t - 1 + payback(investment - coalesce(list_sum(flows[:t - 1]), 0), flows[t])
        FOR t IN range(1, len(flows) + 1)
        IF t = len(flows) OR list_sum(flows[:t]) >= investment
    ]) END;
