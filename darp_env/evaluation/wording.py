"""What an evaluation played, in words."""

import functools
import re
from collections.abc import Collection, Iterable, Mapping

import gymnasium as gym
import pandas as pd

from darp_env.env.sources import city_of
from darp_env.evaluation.days import REPEAT_STRIDE, SEEDED
from darp_env.evaluation.settings import default_of, describe_options, rejection_price
from darp_env.files.congestion import congestion_of
from darp_env.problem.congestion import describe_congestion
from darp_env.runner.worlds import DEFAULT_WORLD, WORLD, world_of

_MOST_LISTED = 6
_FITTED_NUMBER = re.compile(r"\d\.\d{8,}")
_RIDE_CITY = re.compile(
    r"RecordedCity\(.*, vehicles=(?P<vehicles>\S+), seats=(?P<seats>\S+), wait=(?P<wait>[^,]+)"
    r"(, day=(?P<day>\d+))?, contents \w+\)"
)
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
    ("freeze", "junction"): "a driving vehicle can turn at the next junction",
}


def stated_settings(settings: Mapping[str, str]) -> dict[str, str]:
    """Return the options that are worth stating, without Python's notation."""
    shown = {n: v for n, v in settings.items() if n in _ALWAYS_STATED or v not in _PLAIN}
    return {name: _plain_value(name, value) for name, value in shown.items()}


def in_words(name: str, value: str) -> str:
    """Put an option and a store's text for it into a phrase: "rejection at a price of 9"."""
    label = name.replace("_", " ")
    if name == "city":
        return readable(value)
    if value in ("None", "False"):
        return f"no {label}"
    if name == "foresight":
        return f"foresight of {'the whole day' if value == 'True' else f'{value} minutes'}"
    if name == "congestion":
        return "hourly congestion" if "," in value else f"{value} congestion"
    return f"{label} {_plain_value(name, value)}"


def _plain_value(name: str, value: str) -> str:
    """Word a value so that it can follow its option's name, which a class's name would repeat."""
    if name == "rejection" and value.startswith("Rejection("):
        words = f"at a price of {rejection_price({name: value}):g}"
        if above := re.search(r"\babove=([\d.e+-]+)", value):
            limit = float(above[1])
            words += f" above {limit:g} minutes of lateness" if limit else " with hard windows"
        return words
    if value == "Disruptions()":
        return "at the usual rates"
    if name in ("search", "disruptions") and value.endswith(")"):
        return readable(value).partition(" ")[2] or value
    return readable(value)


def explained(name: str, value: str) -> str:
    """Return an option's value, followed by its meaning if one is known."""
    if name == "travel_price":
        return f"{value}: a minute of driving costs as much as {value} minutes of lateness"
    if name == "foresight" and value != "True":
        return f"{value}: every call is heard {value} minutes earlier than it would be made"
    if name == "congestion" and (factors := congestion_of(value)):
        return f"known factors on travel time: {describe_congestion(factors)}"
    if name == "interval":
        return f"{value}: the minutes from one step to the next"
    if name == "linger":
        return f"{value}: a waiting vehicle may reach a pickup {value} minutes into its window"
    return f"{value}: {_MEANINGS[name, value]}" if (name, value) in _MEANINGS else value


def readable(value: str) -> str:
    """Reword a store's text for an object.

    For example, "Vienna(scale=2)" becomes "Vienna (synthetic) with scale=2".
    """
    if city := re.fullmatch(r"RecordedCity\(['\"](.*)['\"], (.*), contents \w+\)", value):
        return f"{city[1]} ({city[2]})"
    if not (call := re.fullmatch(r"(\w+)\((|\w+=.*)\)", value)):
        return value
    name = "Vienna (synthetic)" if call[1] == "Vienna" else call[1]
    if len(_FITTED_NUMBER.findall(call[2])) > 2:  # such as the weights of a network
        return f"{name} with fitted numbers"
    return f"{name} with {call[2]}" if call[2] else name


def is_recorded(city: str) -> bool:
    """Tell whether a store's text names a recorded city, whose seeds draw its training days."""
    return city.startswith("RecordedCity(")


def chosen_day(city: str) -> str | None:
    """Return the `day` setting in a store's text for a city of calls, or None if it has none.

    Such a city plays that one day for every seed and as its test day, whichever part it is of.
    """
    settings = _RIDE_CITY.fullmatch(city)
    return settings["day"] if settings else None


def lacks_search(options: Mapping[str, str]) -> bool:
    """Tell whether the dispatcher leaves each request where it was first inserted."""
    return options.get("search") == "insert" or "improve=False" in options.get("search", "")


def describe_world(options: Mapping[str, str]) -> str:
    """Name the world, which is the option `env`, and say how hard its dispatcher searches.

    An id that has Vienna in its name gives only its rules to another city, so that city is named.
    Where the days are given as folders, `city` is empty, since they may be any city's.
    """
    search = "no search" if lacks_search(options) else in_words("search", options.get("search", ""))
    env, city = options.get("env", ""), options.get("city", "Vienna()")
    if city.startswith("Vienna(") or ("Vienna" not in env and not is_recorded(city)):
        return ", ".join(filter(None, (env, search)))
    name = readable(city).rpartition(" (")[0] if is_recorded(city) else readable(city)
    if settings := _RIDE_CITY.fullmatch(city):
        vehicles, seats, wait = settings.group("vehicles", "seats", "wait")
        name += f" with {vehicles} vehicles of {seats} seats and a wait of {wait} minutes"
    rules = "" if env in ("", DEFAULT_WORLD) else f"rules of {env}"
    return ", ".join(filter(None, (name or "the days given", rules, search)))


def changes_of(options: Mapping[str, str]) -> dict[str, str]:
    """Describe each option that differs from the id `env`, unless `describe_world` names it."""
    env = options.get("env", "")
    usual = _described_world(env if env in gym.registry else DEFAULT_WORLD)
    city = options.get("city", "")
    named = not city or is_recorded(city) or ("Vienna" in env and not city.startswith("Vienna("))
    return {
        name: in_words(name, value)
        for name in (*WORLD, "foresight")
        if name != "search" and not (name == "city" and named)
        if (value := options.get(name, default_of(name))) != usual.get(name, default_of(name))
    }


@functools.cache
def _described_world(env: str) -> dict[str, str]:
    world = world_of(env)
    return describe_options(world, city_of(world["city"]))


def describe_days(runs: pd.DataFrame, folders: Collection[str], city: str = "") -> str:
    """Describe the days and seeds of `runs`. `folders` names the days that are day folders."""
    trials = runs[["day", "seed"]].drop_duplicates()
    given = trials["day"].isin(folders)
    drawn = ~given & trials["day"].str.startswith(SEEDED)
    if (day := chosen_day(city)) and not given.any():
        return f"the city's day {day}, with search seed{_ranges(trials['seed'])}"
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
    """Write numbers as ranges that follow a noun, with its plural ending: " 4" or "s 0 to 2, 7"."""
    distinct = set(numbers)
    firsts, lasts = (sorted(n for n in distinct if n + step not in distinct) for step in (-1, 1))
    ranges = [f"{a}" if a == b else f"{a} to {b}" for a, b in zip(firsts, lasts, strict=True)]
    return f"{'s' * (len(distinct) > 1)} {_listed(ranges)}"


def _listed(items: list[str]) -> str:
    more = len(items) - _MOST_LISTED
    return ", ".join(items[:_MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")
