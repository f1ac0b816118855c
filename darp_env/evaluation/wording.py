"""What an evaluation played, in words."""

import re
from collections.abc import Collection, Iterable, Mapping

import pandas as pd

from darp_env.evaluation.days import REPEAT_STRIDE, SEEDED

_MOST_LISTED = 6
_ALWAYS_STATED = ("city", "trigger", "service", "search", "freeze")
_PLAIN = ("None", "False", "GVNS()", "waits", "flat", "realised")
_MEANINGS = {
    ("trigger", "RF"): "replan at each call and each end of service",
    ("trigger", "RZ"): "replan at each call, and when a vehicle becomes empty",
    ("trigger", "RN"): "replan at each call alone",
    ("service", "planned"): "stops take their planned time",
    ("service", "actual"): "stops take more or less time than planned",
    ("search", "insert"): "each request goes where it fits best, and stays there",
    ("search", "fast"): "insertion, then local improvement",
    ("search", "standard"): "insertion, local improvement, and further search between events",
    ("search", "background"): "little search at each event, and much between events",
    ("search", "paper"): "about the paper's search effort",
    ("freeze", "slack"): "a vehicle's stops until it is empty are fixed once it has to set off",
    ("freeze", "departure"): "a vehicle's stops until it is empty are fixed once it sets off",
    ("freeze", "stop"): "only a vehicle's next stop is fixed",
}


def stated_settings(settings: Mapping[str, str]) -> dict[str, str]:
    """The options that matter, by name, without Python's notation."""
    shown = {n: v for n, v in settings.items() if n in _ALWAYS_STATED or v not in _PLAIN}
    return {name: readable(value) for name, value in shown.items()}


def explained(name: str, value: str) -> str:
    """An option's value, with its meaning."""
    if name == "travel_price":
        return f"{value}: a minute of driving costs as much as {value} minutes of lateness"
    if name == "linger":
        return f"{value}: a waiting vehicle may reach a pickup {value} minutes into its window"
    return f"{value}: {_MEANINGS[name, value]}" if (name, value) in _MEANINGS else value


def readable(value: str) -> str:
    """A store's text for an object, as "Vienna (synthetic) with scale=2" for "Vienna(scale=2)"."""
    if city := re.fullmatch(r"RecordedCity\(['\"](.*)['\"], (.*), contents \w+\)", value):
        return f"{city[1]} ({city[2]})"
    if not (call := re.fullmatch(r"(\w+)\((|\w+=.*)\)", value)):
        return value
    name = "Vienna (synthetic)" if call[1] == "Vienna" else call[1]
    return f"{name} with {call[2]}" if call[2] else name


def is_recorded(city: str) -> bool:
    """Whether a store's text is that of a city whose seeds go through its training days."""
    return city.startswith("RecordedCity(")


def lacks_search(options: Mapping[str, str]) -> bool:
    """Whether requests stay where they are first put."""
    return options.get("search") == "insert" or "improve=False" in options.get("search", "")


def describe_world(options: Mapping[str, str]) -> str:
    """Its name, which is `env`, and how hard it searches."""
    search = "no search" if lacks_search(options) else f"search {options.get('search', '')}"
    return ", ".join(filter(None, (options.get("env"), search)))


def describe_days(runs: pd.DataFrame, folders: Collection[str], city: str = "") -> str:
    """The days and seeds of `runs`. `folders` names those of the days that are day folders."""
    trials = runs[["day", "seed"]].drop_duplicates()
    given = trials["day"].isin(folders)
    drawn = ~given & trials["day"].str.startswith(SEEDED)
    parts = []
    if len(theirs := trials[drawn]):
        count, seeds = theirs["day"].nunique(), _ranges(theirs["seed"] % REPEAT_STRIDE)
        repeats = (theirs["seed"] // REPEAT_STRIDE).nunique()
        times = f", played {repeats} times" if repeats > 1 else ""
        days = f"{'training ' * is_recorded(city)}day{'s' * (count > 1)}"
        parts.append(f"{count:,} {days} drawn from seed{seeds}{times}")
    if len(theirs := trials[~given & ~drawn]):
        days = _ranges(theirs["day"].map(int))
        parts.append(f"test day{days}, with search seed{_ranges(theirs['seed'])}")
    if len(theirs := trials[given]):
        names = list(theirs["day"].unique())
        days = f"{'s' * (len(names) > 1)} {_listed(names)}"
        parts.append(f"day folder{days}, with search seed{_ranges(theirs['seed'])}")
    return "; ".join(parts)


def _ranges(numbers: Iterable[int]) -> str:
    """To follow a noun, with its plural: " 4" or "s 0 to 2, 7"."""
    distinct = set(numbers)
    firsts, lasts = (sorted(n for n in distinct if n + step not in distinct) for step in (-1, 1))
    ranges = [f"{a}" if a == b else f"{a} to {b}" for a, b in zip(firsts, lasts, strict=True)]
    return f"{'s' * (len(distinct) > 1)} {_listed(ranges)}"


def _listed(items: list[str]) -> str:
    more = len(items) - _MOST_LISTED
    return ", ".join(items[:_MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")
