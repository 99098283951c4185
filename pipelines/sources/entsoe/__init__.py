"""ENTSO-E's Transparency Platform: its client, documents and web exports."""
