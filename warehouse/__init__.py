"""DuckDB: schema, migrations, as-of reads, writes, marts and quality suites."""
