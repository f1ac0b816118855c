"""What OpenStreetMap's tags mean for a car: where it may drive and stop, and how fast it goes."""

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

from darp_env.importing.roads.speed_limits import lowest_limit

# These are the classes of road that cars use, the most important first, each with the km/h that
# we assume where no limit is tagged.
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
CLASSES = tuple(DEFAULT_SPEEDS)
ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")  # The most specific comes first.

_LINK_SPEED = 50.0  # On a ramp, the assumed speed is at most this.
_UNLIMITED_SPEED = 130.0  # Germany advises this on a motorway that has no limit.
_LIMIT_KEYS = ("maxspeed", "maxspeed:type", "source:maxspeed", "zone:maxspeed")
_ONEWAY_KEYS = ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")
_CLOSED = {"no", "private", "agricultural", "forestry", "emergency", "military", "bus", "psv"}
_LOCAL = {"destination", "residents", "resident", "delivery", "customers", "permit"}
# A car passes these barriers unless their access tags forbid it. Any other barrier stops it.
_PASSABLE = {
    *("gate", "lift_gate", "swing_gate", "sliding_gate", "sliding_beam", "bump_gate"),
    *("hampshire_gate", "cattle_grid", "toll_booth", "border_control", "checkpoint", "entrance"),
    *("sally_port", "arch", "coupure", "height_restrictor", "spikes", "kerb", "no"),
}

Tags = Mapping[str, str]


class Access(IntEnum):
    """Which cars may pass."""

    OPEN = 0
    LOCAL = 1  # Only those may pass whose trip begins or ends there.
    CLOSED = 2


class Stopping(IntEnum):
    """Whether a place beside a road can be entered from it."""

    STREET = 0
    BRIDGE = 1
    MOTORWAY = 2  # It runs on the ground, so nobody can walk across it either.
    TUNNEL = 3


class Road(NamedTuple):
    """What the tags of a way mean. Each pair is for the way's direction and for the opposite."""

    rank: int  # the position of its class in CLASSES
    stopping: Stopping
    speeds: tuple[float, float]  # in km/h
    access: tuple[Access, Access]


def road_of(tags: Tags) -> Road | None:
    """Read the tags of a way, and return None if no car may use it."""
    name = tags.get("highway", "").removesuffix("_link")
    unfit = (
        tags.get("area") == "yes"
        or tags.get("service") == "emergency_access"
        or tags.get("impassable") == "yes"
        or tags.get("smoothness") == "impassable"
    )
    if unfit or name not in DEFAULT_SPEEDS:
        return None
    along, against = (
        _access(tags, direction) or Access.OPEN if allowed else Access.CLOSED
        for direction, allowed in zip(("forward", "backward"), directions(tags), strict=True)
    )
    if along == against == Access.CLOSED:
        return None
    speeds = _speed(tags, "forward"), _speed(tags, "backward")
    return Road(CLASSES.index(name), _stopping(tags), speeds, (along, against))


def directions(tags: Tags) -> tuple[bool, bool]:
    """Return whether traffic runs along a way, and whether it runs against it."""
    circular = tags.get("junction") in ("roundabout", "circular")
    implied = "yes" if circular or tags.get("highway") == "motorway" else "no"
    oneway = next((tags[key] for key in _ONEWAY_KEYS if key in tags), implied)
    # The direction of a reversible road depends on the hour, so no route can count on it.
    return (
        oneway not in ("-1", "reverse", "reversible"),
        oneway not in ("yes", "true", "1", "reversible"),
    )


def barrier_access(tags: Tags) -> Access:
    """Return which cars may pass a node that is a barrier."""
    if tags.get("locked") == "yes":
        return Access.CLOSED
    if (stated := _access(tags, "")) is not None:
        return stated
    kinds = map(str.strip, tags["barrier"].split(";"))
    passable = _PASSABLE.issuperset(kinds) and tags.get("kerb") != "raised"
    return Access.OPEN if passable else Access.CLOSED


def _access(tags: Tags, direction: str) -> Access | None:
    for key in ACCESS_KEYS:
        if value := tags.get(f"{key}:{direction}") or tags.get(key):
            admitted = set(map(str.strip, value.split(";"))) - _CLOSED
            return Access.OPEN if admitted - _LOCAL else Access.LOCAL if admitted else Access.CLOSED
    return None


def _speed(tags: Tags, direction: str) -> float:
    """Return the speed limit, or the speed of the road's class if the tags name none."""
    for key in (f"maxspeed:{direction}", *_LIMIT_KEYS):
        if key in tags and (limit := lowest_limit(tags[key])):
            return limit
    if tags["highway"] == "motorway" and tags.get("maxspeed") == "none":
        return _UNLIMITED_SPEED
    name, link, _ = tags["highway"].partition("_link")
    usual = min(DEFAULT_SPEEDS[name], _LINK_SPEED) if link else DEFAULT_SPEEDS[name]
    # This tag says only that the road is in a town or outside, so it makes no lane quicker.
    return min(usual, lowest_limit(tags.get("zone:traffic", "")) or usual)


def _stopping(tags: Tags) -> Stopping:
    tunnel = tags.get("tunnel", "no") not in ("no", "building_passage")
    if tunnel or tags.get("location") == "underground":
        return Stopping.TUNNEL
    if tags.get("bridge", "no") != "no":
        return Stopping.BRIDGE
    if tags["highway"].startswith("motorway") or tags.get("motorroad") == "yes":
        return Stopping.MOTORWAY
    return Stopping.STREET
