# Dagster's settings for this workspace. `flexdesk serve` writes this file once; it is yours to edit.
telemetry:
  enabled: false
nux:
  enabled: false

concurrency:
  runs:
    max_concurrent_runs: 8
    tag_concurrency_limits:
      # Backfills and refits leave room for the runs that have a deadline.
      - {key: dagster/backfill, limit: 1}
      - {key: flexdesk/deadline, value: "no", limit: 4}

run_monitoring:
  enabled: true
  start_timeout_seconds: 600

retention:
  schedule:
    purge_after_days: 30
  sensor:
    purge_after_days: 7
