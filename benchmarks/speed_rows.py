"""The parts of the speed benchmark. Each yields rows, with a figure for each version it has."""

import json
import os
import tempfile
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from statistics import mean, median
from typing import Any, NamedTuple

from probes import finish, start
from tqdm import tqdm

from darp_env import DarpEnv, RealTimeDispatcher, Vienna
from darp_env.files.rows import REQUEST_COLUMNS

Figures = dict[str, float]  # by version: "now", and "release" if one is given
Cases = dict[str, dict[str, Any]]  # keywords of the probe `serve`, by name
SECONDS, TIMES, RATE = "{:#.3g} s", "{:.2f} times", "{:,.0f} steps a second"
_SMALL = 0.05  # the scale of a day that only loads kernels
_VECTORS = {
    "Assign": {"vector": "DARP-ViennaAssign-v0"},
    'Assign, `"entities"`': {"vector": "DARP-ViennaAssign-v0", "observation": "entities"},
    "Relocate": {"vector": "DARP-ViennaRelocate-v0"},
    "Steer": {"vector": "DARP-ViennaSteer-v0", "steps": 50},
}


class Row(NamedTuple):
    what: str
    form: str
    figures: Figures


def presets(options: Namespace) -> Iterator[Row]:
    """`myopic` with little search, and Dispatch with zero actions, beside RidePy."""
    cases: Cases = {
        f"`{s}`": {"agent": "myopic", "search": s} for s in ("insert", "fast", "standard")
    }
    cases["Dispatch, zero actions, in 16 environments"] = _dispatch(16)
    if options.ridepy:
        import_module("ridepy_peer")  # which says what is missing

        cases["RidePy"] = {"ridepy": True}
    days = _play(options, cases, options.days)
    for name, seconds in days.items():
        yield Row(f"a day of {name}", SECONDS, seconds)
        if options.ridepy and name != "RidePy":
            yield Row(
                "that, against RidePy's",
                TIMES,
                {v: seconds[v] / days["RidePy"]["now"] for v in seconds},
            )


def agents(options: Namespace) -> Iterator[Row]:
    """The agents that do more than `myopic`, and the efforts that do more than `standard`."""
    quick = [("ca", "fast"), ("ia", "fast")]
    slow = [("learned-value", "standard"), ("svns-10-3", "standard"), ("myopic", "paper")]
    for chosen, count in ((quick, options.days), (slow, options.slow_days)):
        cases = {f"`{a}` at `{search}`": {"agent": a, "search": search} for a, search in chosen}
        for name, seconds in _play(options, cases, count).items():
            yield Row(f"a day of {name}", SECONDS, seconds)


def congestion(options: Namespace) -> Iterator[Row]:
    """What it costs to plan with the rush hour, against the same days on free roads."""
    for agent in ("myopic", "tuned"):
        case = {"agent": agent, "search": "fast"}
        cases = {"free": case, "slow": case | {"congestion": "rush-hour"}}
        free, slow = _play(
            Namespace(**vars(options) | {"release": None}), cases, options.days
        ).values()
        what = f'`{agent}` at `fast` with `congestion="rush-hour"`, against without'
        yield Row(what, TIMES, {"now": slow["now"] / free["now"]})


def vector(options: Namespace) -> Iterator[Row]:
    """Random actions in 16 environments. A release without `make_vec` uses `SyncVectorEnv`."""
    for name, seconds in _play(options, _VECTORS, options.slow_days).items():
        yield Row(f"{name}, 16 environments", RATE, {v: 1 / each for v, each in seconds.items()})


def threads(options: Namespace) -> Iterator[Row]:
    """On the clock, so it needs two idle cores."""
    for name in ("Assign", "Relocate", "Steer"):
        cases = {str(n): _VECTORS[name] | {"threads": n, "clock": True} for n in (1, 2)}
        one, two = _play(options, cases, options.slow_days).values()
        yield Row(f"{name}, two threads against one", TIMES, {"now": one["now"] / two["now"]})


def large(options: Namespace) -> Iterator[Row]:
    """Ten times the city, in turn with the city itself."""
    for name, case, count in (
        ("`fast`", {"agent": "myopic", "search": "fast"}, options.slow_days),
        ("Dispatch", _dispatch(2), options.slow_days),
        ("`learned-value`", {"agent": "learned-value"}, 1),
    ):
        cases = {"1": case, "10": case | {"scale": 10 * options.scale}}
        one, ten = _play(options, cases, count).values()
        yield Row(
            f"{name}, ten times the city against the city", TIMES, {v: ten[v] / one[v] for v in one}
        )


def one_vehicle(options: Namespace) -> Iterator[Row]:
    """Very long routes. They take two weeks, and `standard` shakes each minute."""
    cases = {s: {"agent": "myopic", "search": s, "one_vehicle": 500} for s in ("fast", "standard")}
    for search, seconds in _play(options, cases, 1).items():
        yield Row(f"one vehicle, 500 requests, `{search}`", SECONDS, seconds)


def fork(options: Namespace) -> Iterator[Row]:
    """At each hundredth step of a day."""
    env, times = DarpEnv(city=Vienna(scale=options.scale), search="fast"), []
    env.reset(seed=100_000)
    env.state.fork(0)  # reads the training days
    while not env.step(env.state.neutral_action())[2]:
        for seed in range(20 * (env.state.steps % 100 == 2)):
            began = time.process_time()
            env.state.fork(seed)
            times.append(1000 * (time.process_time() - began))
    yield Row("`state.fork`", "{:.1f} ms", {"now": median(times)})


def compilation(options: Namespace) -> Iterator[Row]:
    """A first run, with an empty cache. The versions compile at once, on the same core."""
    with tempfile.TemporaryDirectory() as cache:
        probes = {
            version: start("first_day", checkout=checkout, NUMBA_CACHE_DIR=f"{cache}/{version}")
            for version, checkout in _versions(options).items()
        }
        if hasattr(os, "sched_setaffinity"):  # a virtual machine's cores differ in speed
            for probe in probes.values():
                os.sched_setaffinity(probe.pid, {min(os.sched_getaffinity(0))})
        yield Row(
            "the first run, with compiling", SECONDS, {v: finish(p) for v, p in probes.items()}
        )


def startup(options: Namespace) -> Iterator[Row]:
    """Later runs. The median of three leaves out one that had to fill the cache."""
    seconds = median(finish(start("first_step")) for _ in range(3))
    yield Row("from the import to the first step", SECONDS, {"now": seconds})


def memory(options: Namespace) -> Iterator[Row]:
    """The peak, early and late, which shows whether it grows."""
    for what, count, days in (("one environment", 1, 20), ("256 environments", 256, 1)):
        peaks = finish(start("memory", options.scale, count, days * options.slow_days))
        for done in (days, len(peaks)):
            yield Row(
                f"memory of {what} of Assign, by day {done}", "{:,.0f} MB", {"now": peaks[done - 1]}
            )


def realtime(options: Namespace) -> Iterator[Row]:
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
    yield Row(f"real time, the slowest of {len(responses)} calls", SECONDS, {"now": max(responses)})


def _dispatch(count: int) -> dict[str, Any]:
    return {"vector": "DARP-ViennaDispatch-v0", "count": count, "steps": 0}


def _versions(options: Namespace) -> dict[str, Path | None]:
    return {"now": None} | ({"release": options.release.resolve()} if options.release else {})


def _server(checkout: Path | None, stack: ExitStack) -> Callable[[int, Any], float | None]:
    """A function that has a process of its own time a case. None if its version lacks that."""
    process = start("serve", checkout=checkout)
    stack.callback(process.communicate)

    def play(seed: int, keywords: dict[str, Any]) -> float | None:
        print(json.dumps([seed, keywords]), file=process.stdin, flush=True)
        if not (answer := process.stdout.readline()):
            raise RuntimeError(
                f"the seed {seed} with {keywords} failed in {checkout or 'this tree'}"
            )
        return json.loads(answer)

    return play


def _play(options: Namespace, cases: Cases, count: int) -> dict[str, Figures]:
    """Mean seconds. All play a seed before any plays the next, so a change of load hits all."""
    seconds: dict[str, dict[str, list[float]]] = {name: {} for name in cases}
    with ExitStack() as stack:
        servers = {v: _server(checkout, stack) for v, checkout in _versions(options).items()}
        for play in servers.values():
            for case in cases.values():  # these load the kernels, and the city's data
                play(options.first_seed, case | {"scale": _SMALL})
                if count > 1:
                    play(options.first_seed, {"scale": options.scale} | case)
        for day in tqdm(range(count), ", ".join(cases), leave=False, disable=None):
            for name, case in cases.items():
                for version, play in servers.items():
                    if taken := play(options.first_seed + day, {"scale": options.scale} | case):
                        seconds[name].setdefault(version, []).append(taken)
    return {name: {v: mean(each) for v, each in own.items()} for name, own in seconds.items()}
