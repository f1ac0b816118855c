"""Measurements that need a process of their own. Each prints its figures as one line of JSON.

They also run on earlier releases.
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


def player(agent: str, scale: float, one_vehicle: int = 0, **options: Any) -> Any:
    """A function that plays the day of a seed as a user would, and returns its CPU seconds.

    `one_vehicle` keeps so many requests, for one vehicle.
    """
    import gymnasium as gym

    import darp_env

    actor = darp_env.make_agent(agent)
    city = darp_env.Vienna(scale=scale)
    env = gym.make("DARP-Vienna-v0", city=city, **actor.env_options | options)

    def play(seed: int) -> float:
        chosen = (
            {"day": _for_one_vehicle(city.draw_day(seed), one_vehicle)} if one_vehicle else None
        )
        began = time.process_time()
        observation, _ = env.reset(seed=seed, options=chosen)
        state, done = env.unwrapped.state, False
        while not done:
            observation, _, done, _, _ = env.step(actor.act(observation, state))
        return time.process_time() - began

    return play


def vector_player(
    vector: str,
    scale: float,
    count: int = 16,
    steps: int = 700,
    clock: bool = False,
    **options: Any,
) -> Any:
    """A function that resets `count` environments and steps them, and returns the seconds a step.

    With no `steps` it plays on with zero actions until `count` days end, and returns that of a day.
    """
    import gymnasium as gym

    import darp_env

    native, now = hasattr(darp_env, "make_vec"), time.perf_counter if clock else time.process_time
    if vector not in gym.registry or (clock and not native):
        return lambda seed: None
    options["city"] = gym.spec(vector).kwargs.get("city", {}) | {"scale": scale}
    envs = (darp_env.make_vec if native else gym.make_vec)(vector, count, **options)
    under_way: list[Any] = []

    def play(seed: int) -> float:
        envs.action_space.seed(seed)
        actions = [envs.action_space.sample() for _ in range(steps or 1)]
        began, days = now(), 0
        if steps or not under_way:
            under_way[:] = envs.reset(seed=count * seed)
        if steps:
            for action in actions:
                envs.step(action)
            return (now() - began) / (count * steps)
        actions[0][:] = 0
        while days < count:
            days += envs.step(actions[0])[2].sum()
        return float((now() - began) / days)

    return play


def ridepy_player(ridepy: bool, scale: float) -> Any:
    """The same for RidePy. Drawing and converting the day are not part of its time."""
    from ridepy_peer import RidePyDay

    import darp_env

    def play(seed: int) -> float:
        day = RidePyDay(darp_env.Vienna(scale=scale).draw_day(seed))
        began = time.process_time()
        day.simulate()
        return time.process_time() - began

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
    """For each line with a seed and the keywords of a player, print its seconds."""
    players = {}
    for line in sys.stdin:
        seed, keywords = json.loads(line)
        if (key := json.dumps(keywords)) not in players:
            others = {"vector": vector_player, "ridepy": ridepy_player}
            players[key] = next((others[k] for k in others if k in keywords), player)(**keywords)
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


def memory(scale: float, count: int, days: int) -> list[float]:
    """The process's peak resident megabytes after each day of so many environments."""
    day, peaks = vector_player("DARP-ViennaAssign-v0", scale, count, steps=0), []
    for seed in range(days):
        day(seed)
        peaks.append(peak_megabytes())
    return peaks


def peak_megabytes() -> float:
    """The most memory that this process has had resident."""
    if sys.platform == "linux":  # where ru_maxrss would start at the parent's peak
        status = Path("/proc/self/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
