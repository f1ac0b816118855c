"""What OpenStreetMap's tags mean for a car: where it may drive, and how fast."""

import re
from collections.abc import Mapping

# The classes of road that cars use, the most important first, with km/h where no limit is tagged.
DEFAULT_SPEEDS = {
    "motorway": 100.0,
    "trunk": 80.0,
    "primary": 60.0,
    "secondary": 50.0,
    "tertiary": 40.0,
    "unclassified": 30.0,
    "residential": 30.0,
    "road": 30.0,
    "service": 15.0,
    "living_street": 10.0,
}
_LINK_SPEED = 50.0  # at most, on a ramp

_ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")  # the most specific first
_CLOSED = {"no", "private", "agricultural", "forestry", "emergency", "military", "bus", "psv"}
_BARRIERS = {"bollard", "block", "bus_trap", "cycle_barrier", "jersey_barrier", "planter", "chain"}
_LIMIT = re.compile(r"(?:[A-Z]{2}:zone:?)?(\d+(?:\.\d+)?) ?(mph)?(?:km/?h|kph)?")
_KM_PER_MILE = 1.609344

Tags = Mapping[str, str]


def road_class(tags: Tags) -> str | None:
    """The key in `DEFAULT_SPEEDS` of a way; None if cars may not use it."""
    name = tags.get("highway", "").removesuffix("_link")
    unfit = tags.get("area") == "yes" or tags.get("service") == "emergency_access"
    # A reversible road's direction depends on the hour.
    closed = unfit or tags.get("oneway") == "reversible" or _admits_cars(tags) is False
    return name if name in DEFAULT_SPEEDS and not closed else None


def blocks_cars(tags: Tags) -> bool:
    """Whether a node that is a barrier cuts its road."""
    admits = _admits_cars(tags)
    return tags.get("barrier") in _BARRIERS if admits is None else not admits


def speeds(tags: Tags) -> tuple[float, float]:
    """Km/h along a way and against it; 0 where that is forbidden."""
    circular = tags.get("junction") in ("roundabout", "circular")
    implied = "yes" if circular or tags["highway"] == "motorway" else "no"
    oneway = tags.get("oneway", implied)
    return (
        0.0 if oneway in ("-1", "reverse") else speed(tags, "forward"),
        0.0 if oneway in ("yes", "true", "1") else speed(tags, "backward"),
    )


def speed(tags: Tags, direction: str) -> float:
    """The lowest limit that is tagged as a number, or else the default of the road's class."""
    limits = re.split("[;|]", tags.get(f"maxspeed:{direction}") or tags.get("maxspeed", ""))
    found = filter(None, (_LIMIT.fullmatch(limit.strip()) for limit in limits))
    stated = [float(limit[1]) * (_KM_PER_MILE if limit[2] else 1) for limit in found]
    name, link, _ = tags["highway"].partition("_link")
    default = min(DEFAULT_SPEEDS[name], _LINK_SPEED) if link else DEFAULT_SPEEDS[name]
    return min(filter(None, stated), default=default)


def _admits_cars(tags: Tags) -> bool | None:
    value = next((tags[key] for key in _ACCESS_KEYS if key in tags), None)
    return None if value is None else not _CLOSED.issuperset(map(str.strip, value.split(";")))
