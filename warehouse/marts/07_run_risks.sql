-- docs/explanation/savings.md gives the reason for each threshold.
WITH meters AS (
    SELECT run, site, start_utc, fsum(abs(metered_mw)) AS members_mw
    FROM member_dispatch
    GROUP BY ALL
),
energy AS (
    SELECT run, site,
        fsum(abs(
            (metered_mw - position_mw) / 4 + activated_up_mwh - activated_down_mwh - ramp_mwh
        ))
            / nullif(fsum(coalesce(members_mw, abs(metered_mw)) / 4), 0) AS imbalance_share
    FROM dispatch LEFT JOIN meters USING (run, site, start_utc)
    GROUP BY ALL
),
markets AS (
    SELECT run, site, max(share) AS market_share,
        string_agg(
            format('{} of {} {}', per_cent(share), market_name(market), direction)
                || coalesce(format(' ({} while it took part)', per_cent(share_while_active)), ''),
            ', ' ORDER BY share DESC, market, direction
        ) FILTER (share > 0.1 OR share_while_active > 0.25) AS large_shares
    FROM market_shares
    GROUP BY ALL
),
batteries AS (
    SELECT run, site, max(cycles_per_day) AS cycles_per_day FROM store_changes GROUP BY ALL
)
SELECT run, site, market_share, imbalance_share, cycles_per_day,
    coalesce(
        json_exists(site_file, '$.grid.import_tariff_eur_per_mwh')
            OR json_exists(site_file, '$.grid.export_tariff_eur_per_mwh')
            OR json_array_length(site_file, '$.grid.charges') > 0
            OR (run, site) IN (SELECT (run, site) FROM member_ledger WHERE item = 'tariff'),
        false
    ) AS has_grid_charge,
    sentences([
        CASE WHEN mode = 'backtest' AND strategy != 'spot-only' THEN CASE
            WHEN (site_file ->> '$.assumptions.price_impact')::DOUBLE = 0 THEN
                'Price impact is switched off, so the site''s bids move no price. Unless the site '
                || 'is very small, it would earn less.'
            WHEN (run, site) IN (SELECT (run, site) FROM daily_pnl WHERE status = 'complete')
                AND (run, site) NOT IN (SELECT (run, site) FROM assessed_days) THEN
                'This run was stored without a range, and may assume that its bids move no price, '
                || 'which overstates a saving. Repeat the backtest.'
        END END,
        'The site is large for its markets: ' || large_shares || '. Its own bids move those '
            || 'prices and its rivals will respond, so the figures lean on the price impact model.',
        CASE WHEN imbalance_share > 0.1 THEN
            'Imbalance is ' || per_cent(imbalance_share) || ' of the metered energy. A balance '
            || 'responsible party must plan to be in balance, and may refuse this or charge for it.'
        END,
        CASE WHEN cycles_per_day > 2 THEN
            format('A battery runs {:.1f} full cycles a day. ', cycles_per_day)
            || 'Check that its warranty allows this, or set max_cycles_per_day.'
        END
    ]) AS warnings
FROM runs
LEFT JOIN energy USING (run, site)
LEFT JOIN markets USING (run, site)
LEFT JOIN batteries USING (run, site)
ORDER BY run, site
