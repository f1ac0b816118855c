"""How long `darp import` takes: python benchmarks/importing.py [--roads] [TRIPS [DAYS]]."""

import argparse
import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from darp_env.importing import ImportSettings, import_trips

SIDE = 448  # streets each way, so 200,704 junctions
PLACES = 5_000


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


def write_grid(path: Path) -> None:
    """Streets over the trips' area. A grid is the hardest kind: no junction can be bypassed."""
    import osmium

    rng = np.random.default_rng(0)
    nodes = np.arange(1, SIDE**2 + 1).reshape(SIDE, SIDE)
    north, east = (np.indices(nodes.shape) + rng.uniform(-0.3, 0.3, (2, SIDE, SIDE))) / SIDE / 8
    blocks = [
        (number, street[first : first + 9].tolist())
        for number, street in enumerate([*nodes, *nodes.T])
        for first in range(0, SIDE - 1, 8)
    ]
    with osmium.SimpleWriter(str(path)) as writer:
        for node, lat, lon in zip(nodes.flat, north.flat, east.flat, strict=True):
            writer.add_node(osmium.osm.mutable.Node(id=node, location=(15.4 + lon, 47.0 + lat)))
        for way, (street, refs) in enumerate(blocks, start=1):
            tags = {"highway": "residential" if street % 16 else "primary"}
            tags["oneway"] = {3: "yes", 4: "-1"}.get(street % 8, "no")
            writer.add_way(osmium.osm.mutable.Way(id=way, nodes=refs, tags=tags))


def write_inputs(folder: Path, trips: int, days: int, roads: bool) -> None:
    frame = random_trips(trips, days)
    if roads:
        write_grid(folder / "roads.osm.pbf")
        places = frame[["origin_lat", "origin_lon"]].to_numpy()[:PLACES]
        visits = np.random.default_rng(1).permutation(2 * trips) % len(places)
        frame[frame.columns[2:]] = places[visits].reshape(trips, 4)
    frame.to_csv(folder / "trips.csv", index=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--roads", action="store_true", help=f"among {PLACES:,} places on a grid")
    parser.add_argument("trips", nargs="?", type=int)
    parser.add_argument("days", nargs="?", type=int, default=60)
    arguments = parser.parse_args()
    trips = arguments.trips or (25_000 if arguments.roads else 250_000)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # In another process, whose memory is not the import's.
        with multiprocessing.Pool(1) as pool:
            pool.apply(write_inputs, (folder, trips, arguments.days, arguments.roads))
        settings = ImportSettings(roads=folder / "roads.osm.pbf" if arguments.roads else None)
        start = time.process_time()
        report = import_trips(folder / "trips.csv", folder / "city", settings=settings)
        seconds = time.process_time() - start
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000  # Linux counts kB
    print(
        f"{report.trips:,} trips on {arguments.days} days: {seconds:.1f} CPU seconds, "
        f"{memory:.0f} MB"
    )


if __name__ == "__main__":
    main()
