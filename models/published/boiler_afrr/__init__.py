"""Talukdar 2025: fixed-price aFRR energy bids from an electric boiler."""
