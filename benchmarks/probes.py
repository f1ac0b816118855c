"""Measurements that need a process of their own. Each prints its figures as one line of JSON."""

import functools
import json
import resource
import subprocess
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any


def start(probe: str, *settings: Any, environment: Mapping[str, str] | None = None) -> Any:
    """Begin a probe in a new process."""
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


def play(env: Any, agent: Any, seed: int) -> dict[str, Any]:
    """An episode as a user writes it. Returns its summary, with the CPU seconds that it took."""
    began = time.process_time()
    observation, info = env.reset(seed=seed)
    state, done = env.unwrapped.state, False
    while not done:
        observation, _, done, _, info = env.step(agent.act(observation, state))
    return {**info["summary"], "seconds": time.process_time() - began}


def player(agent: str, scale: float, **options: Any) -> Any:
    """A function that plays the day of a seed, through `gym.make`."""
    import gymnasium as gym

    import darp_env

    actor = darp_env.make_agent(agent)
    options = {**actor.env_options, **options, "city": {"scale": scale, **options.get("city", {})}}
    return functools.partial(play, gym.make("DARP-Vienna-v0", **options), actor)


def first_step() -> float:
    """Seconds on the clock from the first import to the end of the first step."""
    began = time.perf_counter()
    import gymnasium as gym

    env = gym.make("darp_env:DARP-Vienna-v0")
    env.reset(seed=0)
    env.step(env.action_space.sample())
    return time.perf_counter() - began


def first_day() -> float:
    """Seconds on the clock to the end of a whole day, which calls every kernel of a run."""
    began = time.perf_counter()
    player("myopic", 1.0)(0)
    return time.perf_counter() - began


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
