"""DuckDB: schema, migrations, as-of reads, writes, marts and quality suites."""

from models.core import released

released.install()
