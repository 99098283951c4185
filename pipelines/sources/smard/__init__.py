"""SMARD, the market data platform of Germany's Bundesnetzagentur."""
