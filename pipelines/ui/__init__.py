"""The desk's page, with its status as JSON and as Prometheus metrics. It only reads."""
