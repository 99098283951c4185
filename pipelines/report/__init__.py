"""One self-contained HTML page on a workspace's runs, studies and sweeps."""
