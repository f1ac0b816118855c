"""A small folder in the form of the Manhattan benchmark's, made up for the tests."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

JUNCTIONS, IGNORED, DAYS = 12, 5, (2, 3, 6, 10, 11)


def tables(seed=0, whole=True):
    """Seconds and next junctions of a one-way ring with some short cuts."""
    rng, ring = np.random.default_rng(seed), np.arange(JUNCTIONS)
    origins, ends = np.r_[ring, ring[::3]], np.r_[ring + 1, ring[::3] + 7] % JUNCTIONS
    seconds = rng.integers(20, 70, len(origins)) + (0 if whole else rng.random(len(origins)))
    times, before = dijkstra(csr_matrix((seconds, (ends, origins))), return_predecessors=True)
    np.fill_diagonal(before, ring)
    return times.T.copy(), before.T.astype(float)


def write_tables(folder, seconds, paths):
    np.savetxt(folder / "zone_traveltime.csv", seconds, fmt="%.10g", delimiter=",")
    np.savetxt(folder / "zone_path.csv", paths, fmt="%g", delimiter=",")


def write_benchmark(folder, minutes=30):
    """Each day begins with two calls from 0 to 1, and two rows that the benchmark drops."""
    (folder / "files_60sec").mkdir(parents=True)
    write_tables(folder, *tables())
    (folder / "ignorezonelist.txt").write_text(f"{IGNORED} ")
    (folder / "taxi_3000_final.txt").write_text("3\n9\n0\n7\n")
    angles = 2 * np.pi * np.arange(JUNCTIONS) / JUNCTIONS
    places = np.c_[range(JUNCTIONS), -74 + np.cos(angles) / 100, 40.7 + np.sin(angles) / 100]
    np.savetxt(folder / "zone_latlong.csv", places, fmt=("%d", "%.6f", "%.6f"), delimiter=",")
    for day in DAYS:
        rng = np.random.default_rng(day)
        lines = [str(minutes), "Flows:0-0", "0,1,2.0", "4,4,1.0", f"{IGNORED},2,1.0"]
        for minute in range(1, minutes):
            lines.append(f"Flows:{minute}-{minute}")
            lines += [f"{a},{b},1.0" for a, b in rng.integers(JUNCTIONS, size=(2, 2))]
        (folder / f"files_60sec/test_flow_5000_{day}.txt").write_text("\n".join(lines) + "\n")
    return folder
