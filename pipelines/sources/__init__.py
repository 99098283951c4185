"""Clients for the publishers' services and readers for their files."""
