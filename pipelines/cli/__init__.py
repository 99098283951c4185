"""The flexdesk command."""
