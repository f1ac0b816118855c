"""The speed benchmark's parts that stand beside release 0.1.0, on the same days.

Each yields rows of (what, days, 0.1.0, now, times faster, lateness, target, met).
"""

import json
import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from probes import finish, start
from scipy import stats
from speed_rows import SMALL, Player, in_turn, seeds_of

from darp_env import Vienna

Row = tuple[str, str, str, str, str, str, str, bool | None]
Days = dict[Any, pd.DataFrame]  # by (version, case)

SPEED_UPS = {"insert": 1, "fast": 1.5, "standard": 1.5}


def presets(options: Namespace) -> Iterator[Row]:
    """The light presets, also beside RidePy."""
    cases = {search: {"agent": "myopic", "search": search} for search in SPEED_UPS}
    peers = {"ridepy": _ridepy(options.scale)} if options.ridepy else {}
    days = _play(options, cases, options.days, peers)
    if peers:
        seconds, served = days["ridepy"].seconds.mean(), days["ridepy"].served.mean()
        what = f"RidePy, compiled, serving {served:.1%}"
        yield what, str(options.days), "", f"{seconds:.3f} s", "", "", "", None
    for search, least in SPEED_UPS.items():
        row = list(_row(f"`{search}`", days, search, least))
        for column, version in ((2, "0.1.0"), (3, "now")):
            if peers and row[column]:
                row[column] += f", {days[version, search].seconds.mean() / seconds:.2f} RidePys"
        yield tuple(row)


def steered(options: Namespace) -> Iterator[Row]:
    """New weights at every event, which keep the search busy."""
    case = {"agent": None, "search": "fast", "control": "full"}
    days = _play(options, {"full": case}, options.large_days)
    yield _row('`control="full"`, random actions, `fast`', days, "full", 1.5)


def svns(options: Namespace) -> Iterator[Row]:
    """The paper's largest sample."""
    days = _play(options, {"svns": {"agent": "svns-50-10", "search": "fast"}}, options.slow_days)
    yield _row("`svns-50-10`, `fast`", days, "svns", 5)


def large(options: Namespace) -> Iterator[Row]:
    """Ten times the city, in turn with the city itself."""
    scales = {size: size * options.scale for size in (1, 10)}
    cases = {size: {"agent": "myopic", "search": "fast", "scale": scales[size]} for size in scales}
    days = _play(options, cases, options.large_days)
    big = days["now", 10].mean()
    what = f"ten times the city ({big.requests:,.0f} requests, {big.vehicles:.0f} vehicles), `fast`"
    yield _row(what, days, 10)
    ratios, peaks = {}, {}
    seeds = seeds_of(options, min(options.large_days, 2))
    for version, checkout in _versions(options).items():
        ratios[version] = days[version, 10].seconds.mean() / days[version, 1].seconds.mean()
        peaks[version] = finish(start("memory", scales[10], seeds, checkout=checkout))[-1]
    yield _figure_row("that, in days of the city itself", options.large_days, ratios, "{:.1f}", 12)
    yield _figure_row("its peak memory", len(seeds), peaks, "{:.0f} MB", 515)


def one_vehicle(options: Namespace) -> Iterator[Row]:
    """Very long routes. With 500 requests at `standard`, the release takes minutes."""
    for search, requests, count in (
        ("fast", 500, options.large_days),
        ("standard", 200, options.slow_days),
    ):
        case = {"agent": "myopic", "search": search, "one_vehicle": requests}
        days = _play(options, {search: case}, count)
        yield _row(f"one vehicle, {requests} requests, `{search}`", days, search)


def compilation(options: Namespace) -> Iterator[Row]:
    """A first run, with an empty cache. The versions compile at once, so under the same load."""
    with tempfile.TemporaryDirectory() as cache:
        probes = {
            version: start("first_day", checkout=checkout, NUMBA_CACHE_DIR=f"{cache}/{version}")
            for version, checkout in _versions(options).items()
        }
        seconds = {version: finish(probe) for version, probe in probes.items()}
    most = seconds.get("0.1.0", 60)
    yield _figure_row("first run, with compilation", 1, seconds, "{:.1f} s", most)


def _versions(options: Namespace) -> dict[str, Path | None]:
    return ({"0.1.0": options.release.resolve()} if options.release else {}) | {"now": None}


@contextmanager
def _server(checkout: Path | None) -> Iterator[Any]:
    """A function that has a process of its own play a day, given the keywords of `player`."""
    process = start("serve", checkout=checkout)

    def play(seed: int, keywords: dict[str, Any]) -> dict[str, Any]:
        print(json.dumps([seed, keywords]), file=process.stdin, flush=True)
        if not (answer := process.stdout.readline()):
            raise RuntimeError(
                f"the day {seed} with {keywords} failed in {checkout or 'this tree'}"
            )
        return json.loads(answer)

    try:
        yield play
    finally:
        process.communicate()


def _play(
    options: Namespace, cases: dict[Any, Any], count: int, peers: dict[str, Player] | None = None
) -> Days:
    players: dict[Any, Player] = dict(peers or {})
    with ExitStack() as servers:
        for version, checkout in _versions(options).items():
            play = servers.enter_context(_server(checkout))
            for name, case in cases.items():
                keywords = {"scale": options.scale} | case
                play(options.first_seed, keywords | {"scale": SMALL})  # loads the kernels
                players[version, name] = lambda seed, p=play, k=keywords: p(seed, k)
        # Reading a city's data once is worth a day more only where days are short.
        return in_turn(players, seeds_of(options, count), warm_up=count > options.large_days)


def _row(what: str, days: Days, case: Any, least: float | None = None) -> Row:
    """`least` is the speed-up to reach."""
    new, old = days["now", case], days.get(("0.1.0", case))
    if old is None:
        return what, str(len(new)), "", _seconds(new), "", "", "", None
    ratio = old.seconds.sum() / new.seconds.sum()
    target, met = (f"{least} times", bool(ratio >= least)) if least else ("", None)
    lateness = _change(old.total_lateness, new.total_lateness)
    return what, str(len(new)), _seconds(old), _seconds(new), f"{ratio:.2f}", lateness, target, met


def _figure_row(what: str, days: int, figures: dict[str, float], form: str, most: float) -> Row:
    old = form.format(figures["0.1.0"]) if "0.1.0" in figures else ""
    target, now = f"at most {form.format(most)}", figures["now"]
    return what, str(days), old, form.format(now), "", "", target, bool(now <= most)


def _seconds(days: pd.DataFrame) -> str:
    return f"{days.seconds.mean():#.3g}".rstrip(".") + " s"


def _change(old: pd.Series, new: pd.Series) -> str:
    """In percent, with its 95% interval."""
    if old.equals(new):
        return "the same"
    change = 100 * (new - old) / old.mean()
    if len(change) == 1:
        return f"{change.mean():+.1f}%"
    return f"{change.mean():+.1f}% ±{stats.t.ppf(0.975, len(change) - 1) * change.sem():.1f}"


def _ridepy(scale: float) -> Player:
    from ridepy_peer import RidePyDay

    city = Vienna(scale=scale)

    def play(seed: int) -> dict[str, float]:
        day = RidePyDay(city.draw_day(seed))
        began = time.process_time()
        return {"served": day.simulate(), "seconds": time.process_time() - began}

    return play
