"""Speed limits as OpenStreetMap writes them: as a number, or as the name of a country's rule."""

import functools
import re

_KM_PER_MILE = 1.609344
_IN_MILES = ("GB", "UK", "US")
_NUMBER = re.compile(r"(\d+(?:\.\d+)?) ?(mph)?(?:km/?h|kph)?")
_RULE = re.compile(r"(?:([A-Za-z]{2})(-\w+)?:)?([a-z_:]*?):?(\d+)?")

# For each rule, this has the usual km/h, and then the countries or regions in which it is another.
# The figures follow the list of implicit values in OpenStreetMap's wiki, under Key:maxspeed.
_RULES: dict[str, tuple[float, dict[float, str]]] = {
    "urban": (50, {30: "BE-BRU PH", 40: "AR", 48.28: "GB UK", 60: "BY KZ RU ZA", 70: "UZ"}),
    "rural": (
        90,
        {
            70: "BE-BRU BE-VLG SE",
            80: "CA CH DK FI FR NL NO PH RS",
            96.56: "GB UK",
            100: "AT DE UZ ZA",
            110: "AR",
        },
    ),
    "trunk": (110, {90: "ES SK", 100: "AT CH FI NL PT RO RS", 120: "BE BG"}),
    "motorway": (
        130,
        {
            100: "CA",
            110: "BY NO RU SE UZ",
            112.65: "GB UK",
            120: "BE CH ES FI PT ZA",
            140: "BG PL",
        },
    ),
    "living_street": (20, {7: "AT DE", 10: "RS", 15: "NL", 30: "UZ"}),
    "express": (100, {}),
    "urban_motorway": (80, {}),
    "urban_trunk": (80, {}),
    "motorway_urban": (90, {}),
    "nsl": (60, {80: "CA"}),
    "nsl_restricted": (48.28, {}),
    "nsl_single": (96.56, {}),
    "nsl_dual": (112.65, {}),
    "bicycle_road": (30, {}),
    "cyclestreet": (30, {}),
    "pedestrian_zone": (20, {}),
    "walk": (7, {}),
}


@functools.lru_cache(maxsize=4096)
def lowest_limit(value: str) -> float | None:
    """Return the lowest km/h among the limits of a tag, or None if it names none."""
    limits = (_limit(part.strip()) for part in re.split("[;|]", value))
    return min(filter(None, limits), default=None)


def _limit(text: str) -> float | None:
    if number := _NUMBER.fullmatch(text):
        return float(number[1]) * (_KM_PER_MILE if number[2] else 1)
    rule = _RULE.fullmatch(text)
    if rule is None:
        return None
    country, region = (rule[1] or "").upper(), (rule[2] or "").upper()
    if rule[4]:  # The rule states its own limit, as DE:zone30 does.
        return float(rule[4]) * (_KM_PER_MILE if country in _IN_MILES else 1)
    usual, exceptions = _RULES.get(rule[3].partition(":")[0], (None, {}))
    names = {country, country + region}
    return next((kmh for kmh, where in exceptions.items() if names & {*where.split()}), usual)
