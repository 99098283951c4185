"""The site's optimisation model: balances, reserves, scenarios, risk and the value of storage."""
