"""RidePy and darp-env on the same problem with hard windows: who serves more, and how fast.

Vehicles have four seats, are on duty all day, and need no time to stop. The calls are those of
Vienna's days, in straight lines, or those of the grid city, who want a ride at once. On the grid,
both simulators drive on the same streets and can turn at every junction.
"""

import argparse
import functools
import time

import numpy as np
import pandas as pd
from scipy import stats
from table import hardware, markdown

import darp_env

SEATS, SEARCHES = 4, ("insert", "fast")
FLEETS = {"vienna": (9, 13, 18), "grid": (20, 40, 80)}
GRID_CALLS = 6000  # a day
TIMES = "call", "pickup_earliest", "pickup_latest", "delivery_earliest", "delivery_latest"


def vienna(seed, vehicles):
    """Points a minute apart for each unit, the vehicles' first; and the requests' columns."""
    day = darp_env.Vienna().draw_day(seed)
    requests, places = day.requests, day.locations
    points = np.column_stack([places.lon * np.cos(np.radians(places.lat.mean())), places.lat])
    lengths = np.linalg.norm(points[requests.pickup] - points[requests.delivery], axis=1)
    points *= day.travel[requests.pickup, requests.delivery].sum() / lengths.sum()
    columns = {name: getattr(requests, name) for name in TIMES}
    columns |= {end: vehicles + getattr(requests, end) for end in ("pickup", "delivery")}
    return np.vstack([points[day.vehicles.depot[:vehicles]], points]), columns


def as_day(points, requests, vehicles):
    """No shift or ride limit is ever in the way."""
    room = {"seats": SEATS, "stretchers": 0, "wheelchairs": 0}
    fleet = [
        {"id": v, "depot": v, "shift_start": 0, "shift_end": 3000} | room for v in range(vehicles)
    ]
    fixed = room | {"seats": 1, "max_ride": 3000, "pickup_service": 0, "delivery_service": 0}
    rows = [row | fixed | {"id": number} for number, row in enumerate(requests)]
    travel = np.linalg.norm(points[:, None] - points, axis=2)
    return darp_env.build_day(fleet, rows, range(len(points)), travel)


def ours(day, search):
    """The share served, and the CPU seconds."""
    freeze = "stop" if day.next_junction is None else "junction"
    options = {"freeze": freeze, "trigger": "RN", "rejection": {"above": 0}, "search": search}
    env, done = darp_env.DarpEnv(day=day, **options), False
    began = time.process_time()
    env.reset(seed=0)
    while not done:
        *_, done, _, info = env.step(env.state.neutral_action())
    seconds = time.process_time() - began
    assert info["total_lateness"] < 1e-3 and darp_env.audit_run(env.finished_run()) == []
    return 1 - info["rejected"] / info["requests"], seconds


def on_vienna(seed, vehicles):
    """Return our day, and a function that plays the same in RidePy."""
    from ridepy_peer import simulate

    points, columns = vienna(seed, vehicles)
    requests, at = pd.DataFrame(columns).to_dict("records"), list(map(tuple, points.tolist()))
    rows = [
        (n, row["call"], at[row["pickup"]], at[row["delivery"]], *(row[name] for name in TIMES[1:]))
        for n, row in enumerate(requests)
    ]
    peer = functools.partial(simulate, at[:vehicles], [SEATS] * vehicles, rows, 1.0)
    return as_day(points, requests, vehicles), peer


def on_grid(seed, vehicles):
    """Return our day, and a function that plays the same in RidePy."""
    from ridepy_peer import RidePyStreets

    day = darp_env.GridCity(requests=GRID_CALLS, vehicles=vehicles, seats=SEATS).draw_day(seed)
    return day, RidePyStreets(day).simulate


def measure(calls, vehicles, seed):
    """The share served and the CPU seconds, for RidePy and then for each of our searches."""
    day, peer = {"vienna": on_vienna, "grid": on_grid}[calls](seed, vehicles)
    began = time.process_time()
    theirs = peer(), time.process_time() - began
    return [theirs, *(ours(day, search) for search in SEARCHES)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30, help="for each fleet (default: 30)")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--calls", nargs="+", choices=FLEETS, default=FLEETS, help="default: both")
    options, rows = parser.parse_args(), []
    measure("vienna", 12, 0)  # loads the kernels
    for calls in options.calls:
        for vehicles in FLEETS[calls]:
            days = [
                measure(calls, vehicles, options.first_seed + day) for day in range(options.days)
            ]
            served, seconds = np.transpose(days) * [[[100]], [[1000]]]
            row, factor = (
                [calls, str(vehicles), f"{served[0].mean():.1f}%"],
                stats.t.ppf(0.975, len(days) - 1),
            )
            row += [
                f"{more.mean():+.1f} ±{factor * stats.sem(more):.1f}"
                for more in served[1:] - served[0]
            ]
            rows.append([*row, ", ".join(f"{each:.0f}" for each in seconds.mean(axis=1))])
    header = "calls", "vehicles", "RidePy serves", "`insert`", "`fast`", "ms a day"
    print(markdown(header, rows), hardware("ridepy"), sep="\n\n")


if __name__ == "__main__":
    main()
