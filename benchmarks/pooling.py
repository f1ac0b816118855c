"""The speed of DARP-Pooling-v0 under `priced-driving`, alone and beside RidePy.

Times are CPU seconds through gym.make, with the reset and every observation.
"""

import argparse
import os
import time
from dataclasses import fields, replace

# Idle threads of a numerical library would count as CPU time.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import gymnasium as gym
import numpy as np
from probes import peak_megabytes
from table import hardware, line, markdown

import darp_env

AGENT, QUARTER = "priced-driving", 15
PARTS = ("day", "ridepy", "scale")


def player(city, day=None, until=np.inf):
    """Make a function that plays the day of a seed, and returns the share that was served.

    It stops at the minute `until`, which needs the `day` itself.
    """
    agent = darp_env.make_agent(AGENT)
    env = gym.make("DARP-Pooling-v0", city=city, day=day)

    def play(seed):
        observation, _ = env.reset(seed=seed)
        state, done, rejected = env.unwrapped.state, False, 0.0
        while not done and state.now < until:
            observation, reward, done, _, info = env.step(agent.act(observation, state))
            rejected -= reward
        return 1 - rejected / (info["requests"] if done else len(day.requests))

    return play


def in_turns(functions, repeats):
    """Call each function in turn with 0, 1, ..., and return its median CPU time and mean result."""
    seconds, results = np.zeros((2, len(functions), repeats))
    for repeat in range(repeats):
        for number, function in enumerate(functions):
            began = time.process_time()
            results[number, repeat] = function(repeat)
            seconds[number, repeat] = time.process_time() - began
    return list(zip(np.median(seconds, axis=1), results.mean(axis=1), strict=True))


def peak_quarter(day):
    """The same day with only the calls of its busiest quarter of an hour."""
    requests = day.requests
    counts = np.convolve(np.bincount(requests.call.astype(int)), np.ones(QUARTER), "valid")
    first = int(counts.argmax())
    rows = np.flatnonzero((requests.call >= first) & (requests.call < first + QUARTER))
    columns = {field.name: np.asarray(getattr(requests, field.name)) for field in fields(requests)}
    calls = replace(requests, **{name: column[rows] for name, column in columns.items()})
    # The vehicles start with the first call, at their depots, as they do in RidePy.
    starts = np.full(len(day.vehicles), float(first))
    shifts = {"shift_start": starts, "shift_end": starts + QUARTER + day.vehicles.shift_end - 1440}
    return replace(day, requests=calls, vehicles=replace(day.vehicles, **shifts))


def day_rows(city, repeats):
    """The city's first test day, and the memory that the process has needed for it."""
    [(seconds, served)] = in_turns([player(city, day=0)], repeats)
    calls = len(city.test_day(0).requests)
    yield f"a day of {calls:,} calls", f"{seconds:.2f} s, {served:.1%} served"
    yield "peak memory", f"{peak_megabytes():,.0f} MB"


def ridepy_rows(city, repeats):
    """The same calls, vehicles and windows. RidePy drives in straight lines, at its fastest."""
    from ridepy_peer import RidePyDay

    day = peak_quarter(city.test_day(0))
    peer = RidePyDay(day, grace=0)
    # RidePy ends with its last delivery. Ours are all made by the time that the last window closes.
    ours = player(city, day, until=day.requests.delivery_latest.max())
    ours(0)  # makes the city's tables, as happens once in a process
    timings = in_turns([ours, lambda _: peer.simulate()], repeats)
    for name, (seconds, served) in zip(("darp-env", "RidePy"), timings, strict=True):
        what = f"the {len(day.requests):,} calls of its busiest quarter of an hour, {name}"
        yield what, f"{seconds:.3f} s, {served:.1%} served"
    yield "RidePy's time over ours", f"{timings[1][0] / timings[0][0]:.0f} times"


def scale_rows(city, repeats):
    """The grid city and ten times that city, whatever `city` is."""
    players = [player(darp_env.GridCity(scale=scale)) for scale in (1, 10)]
    darp_env.GridCity(scale=10).draw_day(0)  # makes its tables, as happens once in a process
    timings = in_turns(players, repeats)
    for name, (seconds, served) in zip(("", "scale=10"), timings, strict=True):
        yield f"a day of `GridCity({name})`", f"{seconds:.2f} s, {served:.1%} served"
    yield "the larger over the smaller", f"{timings[1][0] / timings[0][0]:.1f} times"


def main(arguments=None):
    """Print each row as soon as it is measured."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--city", help="Manhattan's city folder (default: the grid city)")
    parser.add_argument("--scale", type=float, default=10, help="of the grid city (default: 10)")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="default: all")
    parser.add_argument("--repeats", type=int, default=3, help="of each timing (default: 3)")
    options = parser.parse_args(arguments)
    city = (
        darp_env.load_city(options.city) if options.city else darp_env.GridCity(scale=options.scale)
    )
    player(darp_env.GridCity(scale=0.05))(0)  # loads the kernels
    parts = dict(zip(PARTS, (day_rows, ridepy_rows, scale_rows), strict=True))
    print(markdown(("what", "measured"), []))
    for part in (part for part in PARTS if part in options.parts):
        for row in parts[part](city, options.repeats):
            print(line(row), flush=True)
    print(f"\n{hardware('ridepy') if 'ridepy' in options.parts else hardware()}")


if __name__ == "__main__":
    main()
