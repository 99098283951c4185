"""Sites that several members share, and sites that trade through an aggregator."""
