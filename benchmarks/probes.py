"""Measurements that need a process of their own. Each prints its figures as one line of JSON.

They also run on release 0.1.0, so they use only what that had.
"""

import json
import os
import resource
import subprocess
import sys
import time
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

_LOADS = ("seats", "stretchers", "wheelchairs")


def start(probe: str, *settings: Any, checkout: Path | None = None, **variables: str) -> Any:
    """Begin a probe in a new process, with the package in `checkout` or else the installed one."""
    environment = os.environ | variables | ({"PYTHONPATH": str(checkout)} if checkout else {})
    command = [sys.executable, __file__, probe, json.dumps(settings)]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment)


def finish(process: Any) -> Any:
    """The figures of a probe that was started."""
    with process:
        lines = process.stdout.read().splitlines()
    if process.returncode:
        raise RuntimeError(f"{process.args[2:]} ended with status {process.returncode}")
    return json.loads(lines[-1])


def player(agent: str | None, scale: float, one_vehicle: int = 0, **options: Any) -> Any:
    """A function that plays the day of a seed as a user would, and returns its timed summary.

    Without an agent the actions are sampled. `one_vehicle` keeps so many requests, for one vehicle.
    """
    import gymnasium as gym

    import darp_env

    actor = darp_env.make_agent(agent) if agent else None
    city = darp_env.Vienna(scale=scale, **options.pop("city", {}))
    env = gym.make("DARP-Vienna-v0", city=city, **(actor.env_options if actor else {}) | options)

    def play(seed: int) -> dict[str, Any]:
        chosen = (
            {"day": _for_one_vehicle(city.draw_day(seed), one_vehicle)} if one_vehicle else None
        )
        env.action_space.seed(seed)
        began = time.process_time()
        observation, info = env.reset(seed=seed, options=chosen)
        state, done = env.unwrapped.state, False
        while not done:
            action = actor.act(observation, state) if actor else env.action_space.sample()
            observation, _, done, _, info = env.step(action)
        return {**info["summary"], "seconds": time.process_time() - began}

    return play


def _for_one_vehicle(day: Any, requests: int) -> Any:
    """The first requests and the first vehicle of `day`, which is given room for any patient."""

    def first(table: Any, count: int) -> Any:
        return replace(table, **{f.name: getattr(table, f.name)[:count] for f in fields(table)})

    fleet = day.vehicles
    room = {name: getattr(fleet, name).max(keepdims=True) for name in _LOADS}
    return replace(
        day, vehicles=replace(first(fleet, 1), **room), requests=first(day.requests, requests)
    )


def serve() -> None:
    """For each line with a seed and the keywords of `player`, print that day's summary."""
    players = {}
    for line in sys.stdin:
        seed, keywords = json.loads(line)
        if (key := json.dumps(keywords)) not in players:
            players[key] = player(**keywords)
        print(json.dumps(players[key](seed)), flush=True)


def first_step() -> float:
    """Seconds on the clock from the first import to the end of the first step."""
    began = time.perf_counter()
    import gymnasium as gym

    env = gym.make("darp_env:DARP-Vienna-v0")
    env.reset(seed=0)
    env.step(env.action_space.sample())
    return time.perf_counter() - began


def first_day() -> float:
    """CPU seconds to the end of a whole day, which calls every kernel of a run."""
    player("myopic", 1.0)(0)
    return time.process_time()


def memory(scale: float, seeds: list[int]) -> list[float]:
    """The process's peak resident megabytes after each `fast` episode."""
    day, peaks = player("myopic", scale, search="fast"), []
    for seed in seeds:
        day(seed)
        peaks.append(_peak_megabytes())
    return peaks


def throughput(scale: float, seeds: list[int]) -> float:
    """Warm up, say so, wait for a line, and return the clock seconds of these `fast` days."""
    day = player("myopic", scale, search="fast")
    day(seeds[0])
    print("ready", flush=True)
    sys.stdin.readline()
    began = time.perf_counter()
    for seed in seeds:
        day(seed)
    return time.perf_counter() - began


def _peak_megabytes() -> float:
    if sys.platform == "linux":  # where ru_maxrss would start at the parent's peak
        status = Path("/proc/self/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
