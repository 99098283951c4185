"""Requests to the publishers' services. Their replies are read like any other file."""
