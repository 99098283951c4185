"""Import and validate a month of aFRR prices by the second for two zones.

Usage: python -m benchmarks.import_seconds [parquet|csv|json]...
"""

import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.timing import peak_gb

DAYS = 30
ROWS = 2 * DAYS * 86_400


def write_month(path: Path) -> None:
    """Made-up prices in the columns of Energinet's `AfrrEnergyActivation`, stamps drifting."""
    import numpy as np
    import pandas as pd

    random = np.random.default_rng(0)
    milliseconds = np.arange(ROWS) // 2 * 1000 + random.integers(0, 200, ROWS)
    times = np.datetime64("2025-05-31T22:00", "ms") + milliseconds
    power = (80 * np.sin(np.arange(ROWS) / 900) + random.normal(0, 5, ROWS)).round(1)
    rows = pd.DataFrame(
        {
            "TimeMsUTC": np.datetime_as_string(times),
            "TimeMsDK": np.datetime_as_string(times + np.timedelta64(2, "h")),
            "PriceArea": np.tile(["DK1", "DK2"], ROWS // 2),
            "aFRR_Activated": power,
            "aFRR_ActivatedEUR": (80 + power + random.normal(0, 20, ROWS)).round(2),
        }
    )
    if path.suffix == ".parquet":
        rows.to_parquet(path)
    elif path.suffix == ".csv":
        rows.to_csv(path, sep=";", decimal=",", index=False)
    else:
        path.write_text(f'{{"records":{rows.to_json(orient="records")}}}')


def measure(kind: str) -> str:
    with TemporaryDirectory() as folder:
        path = Path(folder, f"seconds.{kind}")
        with ProcessPoolExecutor(1) as pool:  # a child would inherit this process's peak memory
            pool.submit(write_month, path).result()
        command = [
            sys.executable,
            "-m",
            "pipelines.cli.main",
            "import",
            str(path),
            "--home",
            folder,
        ]
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        _, status, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - began
        if status or f"Stored {2 * (ROWS + ROWS // 900):,} values" not in process.communicate()[0]:
            raise SystemExit(f"The import of {kind} did not store every price and energy.")
        return (
            f"{kind}: {ROWS:,} rows, {path.stat().st_size / 1e6:.0f} MB, {wall:.1f} s wall, "
            f"{usage.ru_utime + usage.ru_stime:.1f} s CPU, {peak_gb(usage):.2f} GB at most"
        )


if __name__ == "__main__":
    for kind in sys.argv[1:] or ("parquet", "csv", "json"):
        print(measure(kind), flush=True)
