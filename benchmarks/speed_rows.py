"""The speed benchmark's other parts. Each yields rows of (what, measured, target, met)."""

import time
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping
from statistics import median
from typing import Any

import gymnasium as gym
import pandas as pd
from probes import finish, player, start
from tqdm import tqdm

from darp_env import DarpEnv, RealTimeDispatcher, Vienna
from darp_env.files.rows import REQUEST_COLUMNS

Rows = Iterator[tuple[str, str, str, bool | None]]
Player = Callable[[int], Mapping[str, Any]]

PAPER_SHAKES = 39_000
SMALL = 0.05  # the scale of a day that only loads kernels


def tasks(options: Namespace) -> Rows:
    """A day of each task with random actions, beside a myopic one."""
    players = {"myopic": player("myopic", options.scale, search="fast")}
    ids = [f"DARP-Vienna{task}-v0" for task in ("Relocate", "Steer", "Assign")]
    players |= {name: player("random", options.scale, **gym.spec(name).kwargs) for name in ids}
    days = in_turn(players, seeds_of(options, options.agent_days))
    for name in ids:
        seconds = days[name].seconds.mean()
        ratio = seconds / days["myopic"].seconds.mean()
        measured = f"{seconds:.3f} s a day, {ratio:.2f} times myopic at `fast`"
        yield f"`{name}`, random actions", measured, "at most 2.5 times", ratio <= 2.5


def fork(options: Namespace) -> Rows:
    """`state.fork` at each hundredth step of a day."""
    worlds = {"": {}, ", actual service and disruptions": {"service": "actual", "disruptions": {}}}
    for label, world in worlds.items():
        env, times = DarpEnv(city=Vienna(scale=options.scale), search="fast", **world), []
        env.reset(seed=100_000)
        env.state.fork(0)  # reads the training days
        while not env.step(env.state.neutral_action())[2]:
            for seed in range(20 * (env.state.steps % 100 == 2)):
                began = time.process_time()
                env.state.fork(seed)
                times.append(1000 * (time.process_time() - began))
        yield f"`state.fork`{label}", f"{median(times):.1f} ms", "2 ms", median(times) <= 2


def agents(options: Namespace) -> Rows:
    """What the paper's anticipatory agents cost."""
    players = {name: player(name, options.scale, search="fast") for name in ("myopic", "ca", "ia")}
    days = in_turn(players, seeds_of(options, options.agent_days))
    for name in ("ca", "ia"):
        seconds = days[name].seconds.mean()
        added = seconds / days["myopic"].seconds.mean() - 1
        measured = f"{seconds:.3f} s a day, {added:+.0%} on myopic"
        yield f"`{name}`, `fast`", measured, "at most +50%", added <= 0.5
    for name, most in (("svns-10-3", 10), ("svns-50-20", 45)):
        seconds = _slow_days(options, name, "standard").seconds.mean()
        yield f"`{name}`, `standard`", f"{seconds:.1f} s a day", f"within {most} s", seconds <= most


def long_route(options: Namespace) -> Rows:
    """One vehicle for 500 requests. It takes two weeks, and `standard` shakes each minute."""
    player("myopic", SMALL)(options.first_seed)
    seconds = player("myopic", options.scale, one_vehicle=500)(options.first_seed)["seconds"]
    yield "one vehicle, 500 requests, `standard`", f"{seconds:.1f} s", "within 3 s", seconds <= 3


def paper(options: Namespace) -> Rows:
    """The paper's effort, which took it 54,000 seconds a day."""
    days = _slow_days(options, "myopic", "paper")
    seconds, shakes = days.seconds.mean(), days.shakes.mean()
    measured = f"{seconds:.1f} s and {shakes:,.0f} shakings a day (fewest {days.shakes.min():,})"
    target = f"15 s, at least {PAPER_SHAKES:,} shakings"
    yield "`paper`", measured, target, seconds <= 15 and shakes >= PAPER_SHAKES


def processes(options: Namespace) -> Rows:
    """Days a second on the clock, so it needs two idle cores. One and two processes take turns."""
    seconds = {1: 0.0, 2: 0.0}
    for count in (1, 2, 2, 1):
        seeds = seeds_of(options, options.process_days)
        workers = [start("throughput", options.scale, seeds) for _ in range(count)]
        for worker in workers:
            worker.stdout.readline()
        for worker in workers:
            print(file=worker.stdin, flush=True)
        seconds[count] += max(map(finish, workers))
    ratio = 2 * seconds[1] / seconds[2]
    yield "two processes, `fast`", f"{ratio:.2f} times one", "at least 1.8", ratio >= 1.8


def startup(options: Namespace) -> Rows:
    """Later runs. The median of three leaves out one that had to fill the cache."""
    seconds = median(finish(start("first_step")) for _ in range(3))
    yield "import to first step", f"{seconds:.2f} s", "under 3 s", seconds < 3


def memory(options: Namespace) -> Rows:
    """Flat means within 5%, once the first tenth of the episodes has met days of all sizes."""
    peaks = finish(start("memory", options.scale, seeds_of(options, options.episodes)))
    early = max(len(peaks) // 10, 1)
    measured = f"{peaks[early - 1]:.0f} MB after {early}, {peaks[-1]:.0f} MB after {len(peaks):,}"
    met = peaks[-1] < 400 and peaks[-1] <= 1.05 * peaks[early - 1]
    yield "peak memory over `fast` episodes", measured, "under 400 MB, and flat", met


def realtime(options: Namespace) -> Rows:
    """The response to a day's first calls, on the clock, with the search running in between."""
    day = Vienna(scale=options.scale).draw_day(options.first_seed)
    requests, places, responses = day.requests, day.locations.id, []
    dynamic = [row for row in requests.call.argsort() if requests.call[row] > 0]
    with RealTimeDispatcher(day) as dispatcher:
        for row in dynamic[:20]:
            call = {column: getattr(requests, column)[row] for column in REQUEST_COLUMNS}
            call |= {end: places[call[end]] for end in ("pickup", "delivery")}
            time.sleep(0.1)
            began = time.perf_counter()
            dispatcher.call(call["call"], call)
            responses.append(time.perf_counter() - began)
        time.sleep(0.1)
        began = time.perf_counter()
    stopping = time.perf_counter() - began
    measured = f"{max(responses):.2f} s; the thread stops in {1000 * stopping:.1f} ms"
    yield (
        f"real time, slowest of {len(responses)} calls",
        measured,
        "within 1 s",
        max(responses) <= 1,
    )


def seeds_of(options: Namespace, count: int) -> list[int]:
    """The days that a part plays."""
    return list(range(options.first_seed, options.first_seed + count))


def in_turn(
    players: Mapping[Any, Player], seeds: list[int], warm_up: bool = True
) -> dict[Any, pd.DataFrame]:
    """Each plays a day before any plays the next, so that a change of load hits all alike."""
    days: dict[Any, list[Mapping[str, Any]]] = {name: [] for name in players}
    first = seeds[:warm_up]  # played twice: once to load kernels and data
    for seed in tqdm(first + seeds, ", ".join(map(str, players)), leave=False, disable=None):
        for name, play in players.items():
            days[name].append(play(seed))
    tables = {name: pd.DataFrame(rows[len(first) :]) for name, rows in days.items()}
    return {name: table.select_dtypes("number") for name, table in tables.items()}


def _slow_days(options: Namespace, agent: str, search: str) -> pd.DataFrame:
    player(agent, SMALL, search="standard")(options.first_seed)
    players = {f"{agent}, {search}": player(agent, options.scale, search=search)}
    return in_turn(players, seeds_of(options, options.slow_days), warm_up=False).popitem()[1]
