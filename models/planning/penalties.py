"""The prices that a plan puts on what it should avoid. No ledger books them."""

# Below the cost of any imbalance, so that the margin is planned for but never bought back dearly.
MARGIN_EUR_PER_MWH_H = 20.0
# Above every market's price limit, so that no price tempts a plan to leave demand unserved.
BREACH_EUR_PER_MWH = 20_000.0
