"""Fingrid, the Finnish system operator."""
