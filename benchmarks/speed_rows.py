"""The parts of the speed benchmark. Each yields rows of (what, measured, target, met)."""

import os
import tempfile
import time
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping
from statistics import median
from typing import Any

import gymnasium as gym
import pandas as pd
from probes import finish, player, start
from scipy import stats
from tqdm import tqdm

from darp_env import RealTimeDispatcher, Vienna
from darp_env.files.rows import REQUEST_COLUMNS

Rows = Iterator[tuple[str, str, str, bool | None]]
Player = Callable[[int], Mapping[str, Any]]

RIDEPY_RATIOS = {"insert": 1, "fast": 3, "standard": 12}
PAPER_SHAKES = 39_000


def presets(options: Namespace) -> Rows:
    """The light presets beside RidePy, and what `standard` gains over `fast`."""
    players = {search: player("myopic", options.scale, search=search) for search in RIDEPY_RATIOS}
    if options.ridepy:
        players["ridepy"] = _ridepy(options.scale)
    days = _in_turn(players, _seeds(options, options.days))
    peer = days["ridepy"].mean() if options.ridepy else None
    if peer is not None:
        measured = f"{peer.seconds:.3f} s a day, serving {peer.served:.1%} of the requests"
        yield "RidePy, compiled", measured, "", None
    for search, most in RIDEPY_RATIOS.items():
        seconds = days[search].seconds.mean()
        measured, met = f"{seconds:.3f} s a day", None
        if peer is not None:
            measured += f", {seconds / peer.seconds:.2f} times RidePy"
            met = seconds <= most * peer.seconds
        yield f"`{search}`", measured, f"at most {most} times RidePy", met

    fast, standard = (days[search].total_lateness for search in ("fast", "standard"))
    low, high = stats.ttest_rel(standard, fast).confidence_interval()
    measured = (
        f"{standard.mean():.0f} against {fast.mean():.0f} min: "
        f"{(standard - fast).mean():+.0f} (95% interval {low:+.0f} to {high:+.0f})"
    )
    yield f"lateness, `standard` against `fast`, {options.days} days", measured, "less", high < 0


def tasks(options: Namespace) -> Rows:
    """A day of each task with random actions, beside a myopic one."""
    players = {"myopic": player("myopic", options.scale, search="fast")}
    ids = [f"DARP-Vienna{task}-v0" for task in ("Relocate", "Steer", "Assign")]
    players |= {name: player("random", options.scale, **gym.spec(name).kwargs) for name in ids}
    days = _in_turn(players, _seeds(options, options.agent_days))
    for name in ids:
        seconds = days[name].seconds.mean()
        ratio = seconds / days["myopic"].seconds.mean()
        measured = f"{seconds:.3f} s a day, {ratio:.2f} times myopic at `fast`"
        yield f"`{name}`, random actions", measured, "at most 2.5 times", ratio <= 2.5


def agents(options: Namespace) -> Rows:
    """What the paper's anticipatory agents cost."""
    players = {name: player(name, options.scale, search="fast") for name in ("myopic", "ca", "ia")}
    days = _in_turn(players, _seeds(options, options.agent_days))
    for name in ("ca", "ia"):
        seconds = days[name].seconds.mean()
        added = seconds / days["myopic"].seconds.mean() - 1
        measured = f"{seconds:.3f} s a day, {added:+.0%} on myopic"
        yield f"`{name}`, `fast`", measured, "at most +50%", added <= 0.5
    seconds = _slow_days(options, "svns-10-3", "standard").seconds.mean()
    yield "`svns-10-3`, `standard`", f"{seconds:.1f} s a day", "within 10 s", seconds <= 10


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
        seeds = _seeds(options, options.process_days)
        workers = [start("throughput", options.scale, seeds) for _ in range(count)]
        for worker in workers:
            worker.stdout.readline()
        for worker in workers:
            print(file=worker.stdin, flush=True)
        seconds[count] += max(map(finish, workers))
    ratio = 2 * seconds[1] / seconds[2]
    yield "two processes, `fast`", f"{ratio:.2f} times one", "at least 1.8", ratio >= 1.8


def compilation(options: Namespace) -> Rows:
    """A first run, with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        seconds = finish(start("first_day", environment=os.environ | {"NUMBA_CACHE_DIR": cache}))
    yield "first compilation, with a day", f"{seconds:.0f} s", "under 60 s", seconds < 60


def startup(options: Namespace) -> Rows:
    """Later runs. The median of three leaves out one that had to fill the cache."""
    seconds = median(finish(start("first_step")) for _ in range(3))
    yield "import to first step", f"{seconds:.2f} s", "under 3 s", seconds < 3


def memory(options: Namespace) -> Rows:
    """Flat means within 5%, once the first tenth of the episodes has met days of all sizes."""
    peaks = finish(start("memory", options.scale, _seeds(options, options.episodes)))
    early = max(len(peaks) // 10, 1)
    measured = f"{peaks[early - 1]:.0f} MB after {early}, {peaks[-1]:.0f} MB after {len(peaks):,}"
    met = peaks[-1] < 400 and peaks[-1] <= 1.05 * peaks[early - 1]
    yield "peak memory over `fast` episodes", measured, "under 400 MB, and flat", met


def large(options: Namespace) -> Rows:
    """Ten times the city."""
    seeds = _seeds(options, options.slow_days)
    players = {size: player("myopic", size * options.scale, search="fast") for size in (1, 10)}
    small, big = (days.mean() for days in _in_turn(players, seeds).values())
    what = f"ten times the city ({big.requests:,.0f} requests, {big.vehicles:.0f} vehicles), `fast`"
    ratio = big.seconds / small.seconds
    yield what, f"{big.seconds:.1f} s a day, {ratio:.1f} times", "at most 30 times", ratio <= 30
    peak = finish(start("memory", 10 * options.scale, seeds))[-1]
    yield "its peak memory", f"{peak:,.0f} MB", "under 1,500 MB", peak < 1500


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


def _seeds(options: Namespace, count: int) -> list[int]:
    return list(range(options.first_seed, options.first_seed + count))


def _in_turn(players: Mapping[Any, Player], seeds: list[int]) -> dict[Any, pd.DataFrame]:
    """Each plays a day before any plays the next, so that a change of load hits all alike."""
    days: dict[Any, list[Mapping[str, Any]]] = {name: [] for name in players}
    for seed in tqdm([seeds[0], *seeds], ", ".join(map(str, players)), leave=False, disable=None):
        for name, play in players.items():
            days[name].append(play(seed))
    # The first day was played twice: once to load kernels and data.
    return {name: pd.DataFrame(rows[1:]).select_dtypes("number") for name, rows in days.items()}


def _slow_days(options: Namespace, agent: str, search: str) -> pd.DataFrame:
    play = player(agent, options.scale, search=search)
    return _in_turn({f"{agent}, {search}": play}, _seeds(options, options.slow_days)).popitem()[1]


def _ridepy(scale: float) -> Player:
    from ridepy_peer import RidePyDay

    city = Vienna(scale=scale)

    def play(seed: int) -> dict[str, float]:
        day = RidePyDay(city.draw_day(seed))
        began = time.process_time()
        return {"served": day.simulate(), "seconds": time.process_time() - began}

    return play
