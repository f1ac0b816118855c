"""How long `darp import` takes: python benchmarks/importing.py [TRIPS [DAYS]]."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from darp_env.importing import import_trips


def random_trips(trips: int, days: int) -> pd.DataFrame:
    """The hardest kind of list: every trip has its own times and its own two places."""
    rng = np.random.default_rng(0)
    seconds = 86400 * rng.integers(days, size=trips) + rng.integers(5 * 3600, 22 * 3600, trips)
    due = np.datetime64("2026-01-01") + seconds.astype("timedelta64[s]")
    columns = {
        "time": due,
        "arrival": due + rng.integers(300, 2000, trips).astype("timedelta64[s]"),
    }
    for end in ("origin", "destination"):
        for axis, corner in (("lat", 47.0), ("lon", 15.4)):
            columns[f"{end}_{axis}"] = (corner + rng.random(trips) / 8).round(6)
    return pd.DataFrame(columns)


def main(trips: int = 250_000, days: int = 60) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trips.csv")
        random_trips(trips, days).to_csv(path, index=False)
        start = time.process_time()
        report = import_trips(path, Path(folder, "city"))
        print(
            f"{report.trips:,} trips on {days} days: {time.process_time() - start:.1f} CPU seconds"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
