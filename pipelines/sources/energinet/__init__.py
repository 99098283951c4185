"""Energinet's Energi Data Service: its client and its datasets."""
