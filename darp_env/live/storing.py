"""A live day as plain data, which names everything by its id. docs/realtime.md has the format.

It holds what has been told and what has been decided, and nothing of the search. So loading repeats
no decision, and gives the same plan whatever the release.
"""

import base64
import datetime as dt
import math
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darp_env.dispatch.model import Stage
from darp_env.engine.controls.full import WEIGHT_NAMES
from darp_env.live.ledger import Event, Ledger, Table
from darp_env.live.situation import Situation
from darp_env.problem.arrays import Records
from darp_env.problem.day import Day, Locations, Requests, Vehicles
from darp_env.problem.run import StopKind
from darp_env.protocol.messages import ORDER, Status

Plain = dict[str, Any]
_PLACES = ("depot", "pickup", "delivery")  # the columns that refer to a location
_VEHICLE_NUMBERS = ("since", "until", "aboard", "break_pending", "reserve")
_REQUEST_NUMBERS = ("stranded", "delivery_open", "boarded", "rejected_at", "provisional")
_RESCUE_NUMBERS = ("opens", "latest", "closes", "steered_from", "max_ride")
_ORDER_NUMBERS = ("opens", "service", "start", "linger")
_KINDS, _ENDS = [kind.name.lower() for kind in StopKind], ["pickup", "delivery"]


def day_as_plain(ledger: Ledger) -> Plain:
    """Give the locations, the vehicles and the travel times."""
    day = ledger.day()
    return {
        "date": day.date and day.date.isoformat(),
        "city": day.city,
        "congestion": None if day.congestion is None else [*map(float, day.congestion)],
        "locations": _plain_rows(day.locations, 0, ()),
        "vehicles": _plain_rows(day.vehicles, 0, day.locations.id),
        "travel": _packed(day.travel, "<f8"),
        "distance": None if day.distance is None else _packed(day.distance, "<f8"),
        "next_junction": None if day.next_junction is None else _packed(day.next_junction, "<i2"),
    }


def day_from_plain(plain: Plain) -> Day:
    """Make the day of `day_as_plain`. It has no requests."""
    locations = _table(Locations, plain["locations"], {})
    rows, shape = {name: row for row, name in enumerate(locations.id)}, (len(locations),) * 2
    junctions = plain["next_junction"] and _unpacked(plain["next_junction"], "<i2").reshape(shape)
    return Day(
        _table(Requests, [], rows),
        _table(Vehicles, plain["vehicles"], rows),
        locations,
        _unpacked(plain["travel"], "<f8").reshape(shape),
        plain["date"] and dt.date.fromisoformat(plain["date"]),
        plain["city"],
        next_junction=junctions,
        distance=plain.get("distance") and _unpacked(plain["distance"], "<f8").reshape(shape),
        congestion=plain["congestion"] and tuple(plain["congestion"]),
    )


def changes(ledger: Ledger, situation: Situation, before: tuple[Ledger, Situation] | None) -> Plain:
    """Give as plain data what has changed since `before`.

    If that is None, the result has all that `day_as_plain` leaves out.
    """
    old = before[0] if before else ledger
    old_events = old.events if before else []
    locations = _plain_rows(ledger.locations, len(old.locations), ())
    for row, location in enumerate(locations, len(old.locations)):
        minutes, numbers = ledger.network.minutes, ledger.network.numbers
        location["minutes_to"] = _packed(minutes[numbers[row], numbers[:row]], "<f8")
        location["minutes_from"] = _packed(minutes[numbers[:row], numbers[row]], "<f8")
    known = situation.known
    parts = {
        "digests": list(islice(ledger.digests, len(old.digests) if before else 0, None)),
        "locations": locations,
        "vehicles": _plain_rows(ledger.vehicles, len(old.vehicles), ledger.locations.id),
        "requests": _plain_rows(
            ledger.requests, len(old.requests) if before else 0, ledger.locations.id
        ),
        "events": {
            str(position): {
                key: value
                for key, value in event._asdict().items()
                if value is not None and value is not False
            }
            for position, event in enumerate(ledger.events)
            if position >= len(old_events) or event is not old_events[position]
        },
        "vehicle_states": _changed_vehicles(ledger, situation, before and before[1]),
        "request_states": {
            ledger.requests.id[request]: _request_state(ledger, situation, request)
            for request in _changed_requests(situation, before and before[1])
        },
    }
    prices = {name: float(known.next_prices[0][name]) for name in WEIGHT_NAMES}
    if before is None or known.next_prices.tobytes() != before[1].known.next_prices.tobytes():
        parts["weights"] = prices
    return {
        "clock": ledger.clock,
        "decided_at": situation.decided_at,
        "decisions": situation.num_decisions,
        "replan_at": _finite(float(known.orders.alarm[0])),
    } | {name: part for name, part in parts.items() if part}


def restore_ledger(ledger: Ledger, lines: Sequence[Plain]) -> None:
    """Add to the ledger of a file's head all that its further lines have told."""
    for location in _all(lines, "locations"):
        minutes = (_unpacked(location[name], "<f8") for name in ("minutes_to", "minutes_from"))
        ledger.add_location(_table(Locations, [location], {}), *minutes)
    rows = {name: row for row, name in enumerate(ledger.locations.id)}
    ledger.add_requests(_table(Requests, _all(lines, "requests"), rows))
    ledger.add_vehicles(_table(Vehicles, _all(lines, "vehicles"), rows))
    events = _latest(lines, "events")
    ledger.events = [Event(**events[str(position)]) for position in range(len(events))]
    for event in ledger.events:
        if event.location is not None:
            ledger.location_number(event.location)
    for state in _latest(lines, "vehicle_states").values():
        for order in state["orders"]:
            ledger.location_number(order[2])
    ledger.digests, ledger.clock = dict.fromkeys(_all(lines, "digests")), lines[-1]["clock"]


def restore_situation(ledger: Ledger, situation: Situation, lines: Sequence[Plain]) -> None:
    """Bring the situation of a day's start to where a file's lines leave it."""
    known, last = situation.known, lines[-1]
    situation.decided_at, situation.num_decisions = last["decided_at"], last["decisions"]
    situation.num_answered = len(ledger.requests)
    known.scalars["now"] = max(last["clock"], last["decided_at"])
    known.orders.alarm[0] = math.inf if last["replan_at"] is None else last["replan_at"]
    for name, weight in _latest(lines, "weights").items():
        known.next_prices[name] = weight
    for name, state in _latest(lines, "request_states").items():
        _restore_request(ledger, situation, ledger.position("request", name), state)
    known.scalars["num_rejected"] = np.count_nonzero(known.assignments["stage"] == Stage.REJECTED)
    for name, state in _latest(lines, "vehicle_states").items():
        _restore_vehicle(ledger, situation, ledger.position("vehicle", name), state)


def _changed_vehicles(ledger: Ledger, situation: Situation, before: Situation | None) -> Plain:
    candidates: Iterable[int] = range(len(ledger.vehicles))
    if before is not None and len(before.known.vehicles) != len(ledger.vehicles):
        before = None
    if before is not None and before.provisional == situation.provisional:
        old, new = before.known, situation.known
        if old.orders.stops.shape == new.orders.stops.shape:
            differs = _differs(old.vehicles, new.vehicles)
            differs |= _differs(old.orders.headers, new.orders.headers)
            candidates = np.flatnonzero(differs | _differs(old.orders.stops, new.orders.stops))
    states = {}
    for vehicle in candidates:
        state = _vehicle_state(ledger, situation, vehicle)
        if before is None or state != _vehicle_state(ledger, before, vehicle):
            states[ledger.vehicles.id[vehicle]] = state
    return states


def _changed_requests(situation: Situation, before: Situation | None) -> list[int]:
    count = int(situation.known.scalars[0]["num_requests"])
    if before is None:
        return list(range(count))
    old = int(before.known.scalars[0]["num_requests"])
    differs = _differs(before.known.assignments[:old], situation.known.assignments[:old])
    pickups = slice(0, 2 * old, 2)
    for name in ("pinned", "location", "opens"):
        differs |= before.instance.nodes[name][pickups] != situation.instance.nodes[name][pickups]
    return [*np.flatnonzero(differs).tolist(), *range(old, count)]


def _differs(old: Records, new: Records) -> NDArray[np.bool_]:
    """Tell for each row of two arrays of one shape whether any of its bytes differ."""
    if not len(old):
        return np.zeros(0, np.bool_)
    unequal = old.view(np.uint64).reshape(len(old), -1) != new.view(np.uint64).reshape(len(new), -1)
    differs: NDArray[np.bool_] = unequal.any(axis=1)
    return differs


def _vehicle_state(ledger: Ledger, situation: Situation, vehicle: int) -> Plain:
    state, ids = situation.known.vehicles[vehicle], ledger.requests.id
    orders = situation.orders_of(vehicle)
    columns = (orders[name].tolist() for name in ("kind", "request", "location", *_ORDER_NUMBERS))
    plain = {
        "status": Status(state["status"]).name.lower(),
        "origin": ledger.location_id(state["origin"]),
        "location": ledger.location_id(state["location"]),
        "left": _finite(float(state["left"])),
        "serving": ids[state["serving"]] if state["status"] == Status.SERVING else None,
        "share": float(situation.known.orders.headers[vehicle]["share"]),
        "orders": [
            [
                _KINDS[kind],
                ids[request] if request >= 0 else None,
                ledger.location_id(place),
                *times,
            ]
            for kind, request, place, *times in zip(*columns, strict=True)
        ],
    } | {name: state[name].item() for name in _VEHICLE_NUMBERS}
    if situation.provisional:
        plain["provisional"] = [
            [_ENDS[node & 1], ids[node >> 1]] for node in situation.provisional[vehicle]
        ]
    return plain


def _restore_vehicle(ledger: Ledger, situation: Situation, vehicle: int, plain: Plain) -> None:
    state = situation.known.vehicles[vehicle]
    for name in _VEHICLE_NUMBERS:
        state[name] = plain[name]
    state["status"] = Status[plain["status"].upper()]
    state["origin"] = ledger.location_number(plain["origin"])
    state["location"] = state["target"] = ledger.location_number(plain["location"])
    state["left"] = math.inf if plain["left"] is None else plain["left"]
    if plain["serving"] is not None:
        state["serving"] = ledger.position("request", plain["serving"])
    situation.known.orders.headers[vehicle]["share"] = plain["share"]
    orders = np.zeros(len(plain["orders"]), ORDER)
    for order, (kind, request, location, *times) in zip(orders, plain["orders"], strict=True):
        order["kind"], order["location"] = StopKind[kind.upper()], ledger.location_number(location)
        order["request"] = -1 if request is None else ledger.position("request", request)
        for name, value in zip(_ORDER_NUMBERS, times, strict=True):
            order[name] = value
    situation.set_orders(vehicle, orders)
    if situation.provisional:
        situation.provisional[vehicle] = [
            2 * ledger.position("request", request) + _ENDS.index(end)
            for end, request in plain.get("provisional", ())
        ]


def _request_state(ledger: Ledger, situation: Situation, request: int) -> Plain:
    """Give a request's state. What is 0 or none is left out."""
    assignment, pickup = situation.known.assignments[request], situation.instance.nodes[2 * request]
    plain: Plain = {"stage": situation.stage(request).name.lower()}
    for name, vehicle in (("vehicle", assignment["vehicle"]), ("pinned", pickup["pinned"])):
        if vehicle >= 0:
            plain[name] = ledger.vehicles.id[vehicle]
    plain |= {name: assignment[name].item() for name in _REQUEST_NUMBERS if assignment[name]}
    if assignment["stranded"]:
        plain["rescue"] = {name: float(pickup[name]) for name in _RESCUE_NUMBERS}
        plain["rescue"]["location"] = ledger.location_id(pickup["location"])
    return plain


def _restore_request(ledger: Ledger, situation: Situation, request: int, plain: Plain) -> None:
    assignment = situation.known.assignments[request]
    pickup, delivery = situation.instance.nodes[2 * request : 2 * request + 2]
    assignment["stage"] = Stage[plain["stage"].upper()]
    for record, name in ((assignment, "vehicle"), (pickup, "pinned")):
        record[name] = ledger.position("vehicle", plain[name]) if name in plain else -1
    for name in _REQUEST_NUMBERS:
        assignment[name] = plain.get(name, 0)
    if "rescue" in plain:
        pickup["location"] = ledger.location_number(plain["rescue"]["location"])
        for name in _RESCUE_NUMBERS:
            pickup[name] = plain["rescue"][name]
        delivery["max_ride"], delivery["steered_from"] = pickup["max_ride"], pickup["steered_from"]


def _plain_rows(table: Table, first: int, places: Sequence[str]) -> list[Plain]:
    """Give the rows of a table from `first` on. JSON has None for NaN and for infinity."""
    if first == len(table):
        return []
    columns: dict[str, Any] = {}
    for field in fields(table):
        column: Any = getattr(table, field.name)[first:]
        if field.name in _PLACES:
            column = [places[row] for row in column.tolist()]
        elif isinstance(column, np.ndarray):
            column = [*map(_finite, column.tolist())]
        columns[field.name] = column
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _table(kind: type[Table], rows: Sequence[Plain], places: Mapping[str, int]) -> Table:
    columns: dict[str, Any] = {}
    for field in fields(kind):
        column = [row[field.name] for row in rows]
        if field.name in _PLACES:
            column = [places[name] for name in column]
        missing = math.inf if field.name == "max_duration" else math.nan
        columns[field.name] = tuple(missing if value is None else value for value in column)
    return kind(**columns)


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None


def _packed(numbers: NDArray[Any], dtype: str) -> str:
    return base64.b64encode(zlib.compress(numbers.astype(dtype).tobytes(), 1)).decode()


def _unpacked(text: str, dtype: str) -> NDArray[Any]:
    numbers = np.frombuffer(zlib.decompress(base64.b64decode(text)), dtype)
    return numbers.astype(numbers.dtype.newbyteorder("="))


def _all(lines: Sequence[Plain], name: str) -> list[Any]:
    """Join the lists under the key `name` of all lines."""
    return [item for line in lines for item in line.get(name, ())]


def _latest(lines: Sequence[Plain], name: str) -> Plain:
    """Merge the mappings under the key `name` of all lines. A later line wins."""
    return {key: value for line in lines for key, value in line.get(name, {}).items()}
