"""Reports from the plant and the operator: read from the inbox, checked, and stored."""
