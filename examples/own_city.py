"""Turn a list of trips into a city, and compare two agents on its held-out days."""

from pathlib import Path

import numpy as np
import pandas as pd

import darp_env
from darp_env.importing import ImportSettings, TripOptions, import_trips

# Made-up trips on 20 days, in place of your own file.
generator, count = np.random.default_rng(0), 1200
days = pd.to_timedelta(generator.integers(20, size=count), "D")
minutes = pd.to_timedelta(generator.integers(8 * 60, 16 * 60, size=count), "min")
trips = pd.DataFrame({"Wanted at": pd.Timestamp("2026-03-02") + days + minutes})
for end in ("Pickup", "Dropoff"):
    trips[f"{end} Lat"] = generator.normal(47.07, 0.015, count)
    trips[f"{end} Lon"] = generator.normal(15.44, 0.02, count)
Path("runs").mkdir(exist_ok=True)
trips.to_csv("runs/example-trips.csv", index=False)

report = import_trips(
    "runs/example-trips.csv",
    "runs/example-town",
    TripOptions(columns={"time": "Wanted at"}),  # the other headers are recognised
    ImportSettings(shifts=["3x7:30-17:00"]),  # three vehicles
)
print(*report.notes, sep="\n")

runs = darp_env.evaluate(["myopic", "tuned"], days="test", city="runs/example-town")
print(darp_env.compare(runs)[["days", "total_lateness", "gain"]].round(1))
