"""Choosing each job's candidates, and working out what each pair would cost and lead to."""

import math
from typing import Any

from darp_env._numba.jit import helper, inlined
from darp_env.dispatch.model import Dispatcher
from darp_env.engine.controls.dispatch.hubs import NUM_HUBS, note_closeness, share_of_calls
from darp_env.engine.controls.dispatch.model import LONGEST
from darp_env.engine.features import clipped
from darp_env.problem.arrays import Record
from darp_env.problem.records import TOLERANCE
from darp_env.problem.travel import (
    departure_time,
    drive_time,
    drive_time_until,
    least_time,
    service_start,
)
from darp_env.routing.model import FIRST, NO_BREAK
from darp_env.routing.routes.costs import fits
from darp_env.routing.routes.edits import draft_with
from darp_env.routing.routes.insertion import best_places
from darp_env.routing.routes.schedule import price

_APPROACH, _STANDING, _OVERTIME, _LISTED = 0.3, 0.05, 0.5, 2.0  # See `choose_candidates`.
_SOON = 8.0  # A vehicle's presence falls by the factor e for so many minutes until it is free.


@inlined
def survey_vehicles(dispatcher: Dispatcher, control: Any, has_new_hubs: bool) -> None:
    """Note where and when each vehicle is free, and how well the fleet covers the hubs.

    With `has_new_hubs`, every vehicle's closeness is worked out anew, even if it has not moved.
    """
    instance, known, hubs, moved = dispatcher.instance, dispatcher.known, control.hubs, 0
    for hub in range(NUM_HUBS):
        hubs.covered[hub] = 0.0
    for index in range(len(control.vehicles)):
        vehicle, notes, empty_at = (
            instance.vehicles[index],
            control.vehicles[index],
            known.vehicles[index]["empty_at"],
        )
        if notes["location"] != vehicle["location"] or has_new_hubs:
            notes["location"], control.drives.moved[moved] = vehicle["location"], index
            home = least_time(instance.travel, vehicle["location"], vehicle["depot"])
            notes["home"] = drive_time_until(instance.travel, home, vehicle["deadline"])
            moved += 1
            note_closeness(dispatcher, hubs, vehicle["location"], hubs.of_vehicles[index])
        notes["ready"] = notes["rested"] = (vehicle["ready"] + max(empty_at, vehicle["ready"])) / 2
        notes["break_by"], notes["home_by"] = math.inf, vehicle["deadline"] - notes["home"]
        done = vehicle["free"] if vehicle["location"] == vehicle["depot"] else vehicle["ready"]
        if vehicle["break_duration"] > 0.0:
            notes["break_by"], begins = (
                vehicle["break_latest"],
                known.fleet[index]["break_earliest"],
            )
            done = notes["rested"] = max(notes["ready"], begins) + vehicle["break_duration"]
        notes["overtime"], wait = (
            max(0.0, done - notes["home_by"]),
            notes["ready"] - known.scalars[0]["now"],
        )
        notes["presence"] = notes["listed"] = 0.0
        if wait < 3 * _SOON and notes["ready"] < notes["home_by"]:
            notes["presence"] = math.exp(-wait / _SOON) if wait > 0.0 else 1.0
            for hub in range(NUM_HUBS):
                hubs.covered[hub] += notes["presence"] * hubs.of_vehicles[index, hub]
    control.drives.moved[moved] = -1
    for index in range(len(control.vehicles)):
        notes, here = control.vehicles[index], hubs.of_vehicles[index]
        notes["cover"] = 0.0
        if notes["presence"] > 0.0:
            share = share_of_calls(hubs, here, here, notes["presence"])
            notes["cover"] = notes["presence"] * share * control.scalars[0]["rate"]


@inlined
def update_drives(dispatcher: Dispatcher, control: Any, request: int, step: int) -> int:
    """Update the row of `Drives` that holds a request's drives, and return its number."""
    instance, drives, number = (
        dispatcher.instance,
        control.drives,
        request % len(control.drives.slots),
    )
    slot, minutes, pickup = (
        drives.slots[number],
        drives.minutes[number],
        instance.nodes[2 * request],
    )
    if (
        slot["request"] == request
        and slot["pickup"] == pickup["location"]
        and slot["step"] == step - 1
    ):
        for index in drives.moved:
            if index < 0:
                break
            if minutes[index] < math.inf:
                minutes[index] = least_time(
                    instance.travel, control.vehicles[index]["location"], slot["pickup"]
                )
    else:
        for index in range(len(minutes)):
            vehicle = instance.vehicles[index]
            minutes[index] = math.inf
            allowed = pickup["pinned"] < 0 or pickup["pinned"] == index
            if allowed and fits(
                vehicle, pickup["seats"], pickup["stretchers"], pickup["wheelchairs"]
            ):
                minutes[index] = least_time(
                    instance.travel, vehicle["location"], pickup["location"]
                )
        delivery = instance.nodes[2 * request + 1]["location"]
        note_closeness(dispatcher, control.hubs, delivery, control.hubs.of_slots[number])
    slot["request"], slot["pickup"], slot["step"] = request, pickup["location"], step
    return int(number)


@inlined
def offer(control: Any, job: int, vehicle: int, rank: float) -> float:
    """Sort `vehicle` in among a job's candidates, and return the rank of the last of them."""
    vehicles, pairs = control.matching.vehicles[job], control.pairs[job]
    position = len(vehicles) - 1
    while position > 0 and pairs[position - 1]["rank"] > rank:
        vehicles[position], pairs[position]["rank"] = (
            vehicles[position - 1],
            pairs[position - 1]["rank"],
        )
        position -= 1
    vehicles[position], pairs[position]["rank"] = vehicle, rank
    return float(pairs[len(pairs) - 1]["rank"])


@inlined
def choose_candidates(
    control: Any, job: int, slot: int, opens: float, duration: float, slowdown: float
) -> None:
    """List the vehicles with the lowest ranks as a request's candidates. In minutes,

        rank = delay + 0.3 * approach + 0.05 * wait + 0.5 * overtime + 2 * listed

    `delay` is how long after the window `opens` the vehicle would arrive, `wait` is how long
    before, and `approach` is the drive. `listed` counts the jobs in the rows above that have the
    vehicle as a candidate. Without that term, all jobs at one place would list the same vehicles.
    All drives are taken to last `slowdown` times their least time.
    """
    minutes, worst = control.drives.minutes[slot], math.inf
    for index in range(len(minutes)):
        notes, leg = control.vehicles[index], slowdown * float(minutes[index])
        early = opens - notes["ready"] - leg
        delay, rank = max(-early, 0.0), _APPROACH * leg + _STANDING * max(early, 0.0)
        rank += _LISTED * notes["listed"]
        if delay + rank < worst:
            if opens + delay + duration > notes["break_by"]:
                delay = max(notes["rested"] + leg - opens, 0.0)
            rank += delay + _OVERTIME * max(0.0, opens + delay + duration - notes["home_by"])
            if rank < worst:
                worst = offer(control, job, index, rank)
    for index in control.matching.vehicles[job]:
        if index >= 0:
            control.vehicles[index]["listed"] += 1.0


@inlined
def price_pair(
    dispatcher: Dispatcher, notes: Record, subjects: tuple[int, int], pair: Record, row: Record
) -> float:
    """Time a vehicle's service of a request, and return what it adds to the cost.

    `subjects` is the request and the vehicle's index, and `notes` is that vehicle's VEHICLE record.
    This fills in `pair`, and those PAIR_FEATURES in `row` that are about time.
    """
    instance, (request, index) = dispatcher.instance, subjects
    vehicle, pickup, delivery = (
        instance.vehicles[index],
        instance.nodes[2 * request],
        instance.nodes[2 * request + 1],
    )
    if dispatcher.plan.routes[index]["length"] > 0 or vehicle["max_duration"] < math.inf:
        return _price_insertion(dispatcher, subjects, pair, row)
    travel = instance.travel
    leg = least_time(travel, vehicle["location"], pickup["location"])
    ride = least_time(travel, pickup["location"], delivery["location"])
    home = least_time(travel, delivery["location"], vehicle["depot"])
    start = service_start(travel, leg, vehicle["ready"], pickup["opens"])
    there = service_start(travel, ride, start + pickup["service"], delivery["opens"])
    break_first = there + delivery["service"] > notes["break_by"] + TOLERANCE
    if break_first:
        start = service_start(travel, leg, notes["rested"], pickup["opens"])
        there = service_start(travel, ride, start + pickup["service"], delivery["opens"])
    # From here on, the three drives are the minutes that they will take.
    leg = drive_time_until(travel, leg, start)
    ride = drive_time(travel, ride, start + pickup["service"])
    home = drive_time_until(travel, home, vehicle["deadline"])
    end = done = there + delivery["service"]
    leaves, spare = start - leg, pickup["closes"] - start
    if break_first:
        leaves = min(
            leaves - vehicle["break_duration"], max(vehicle["break_earliest"], vehicle["ready"])
        )
    elif vehicle["break_duration"] > 0.0:
        done = max(end, dispatcher.known.fleet[index]["break_earliest"]) + vehicle["break_duration"]
        spare = min(spare, notes["break_by"] - end)
    shift_left = vehicle["deadline"] - done - home
    if leg > 0.0 and not break_first:
        lingers = pickup["opens"] + dispatcher.known.scalars[0]["linger"] - start
        leaves += max(0.0, min(lingers, spare, shift_left))
    pair["leaves"], pair["end"], pair["break_first"] = leaves, end, break_first
    pair["pickup"] = pair["delivery"] = 0
    lateness = max(0.0, start - pickup["latest"]) + max(0.0, there - delivery["latest"])
    overtime = max(0.0, -shift_left) - notes["overtime"]
    row["lateness"], row["overtime"], row["approach"] = (
        clipped(lateness),
        clipped(overtime),
        clipped(leg),
    )
    row["delay"], row["shift_left"] = (
        clipped(start - pickup["opens"]),
        clipped(min(shift_left, LONGEST)),
    )
    return float(
        lateness + overtime + instance.prices[0]["travel"] * (leg + ride + home - notes["home"])
    )


@helper
def _price_insertion(
    dispatcher: Dispatcher, subjects: tuple[int, int], pair: Record, row: Record
) -> float:
    """Do what `price_pair` does, for a vehicle whose route has stops, such as its riders'.

    The cost is infinite if the request fits nowhere in that route.
    """
    instance, plan, (request, index) = dispatcher.instance, dispatcher.plan, subjects
    cost, places = best_places(instance, plan, request, index, math.inf)
    if places[0] < 0:
        return math.inf
    draft_with(plan, FIRST, index, request, places)
    price(instance, plan, FIRST)
    vehicle, old, new = instance.vehicles[index], plan.routes[index], plan.routes[FIRST]
    pickup, home = plan.visits[FIRST, places[0] + 1], plan.visits[FIRST, new["length"] + 1]
    travel = instance.travel
    start = service_start(travel, pickup["leg"], new["departure"], pickup["start"])
    if new["break_after"] != NO_BREAK and new["break_after"] <= places[0]:
        rests = max(plan.visits[FIRST, new["break_after"]]["end"], vehicle["break_earliest"])
        start = service_start(travel, pickup["leg"], rests + vehicle["break_duration"], start)
    approach = drive_time_until(travel, pickup["leg"], start)
    pair["leaves"], pair["break_first"] = start - approach, 0
    if places[0] < old["length"]:  # Without the pair it would leave for its next stop.
        after = plan.visits[index, places[0] + 1]
        pair["leaves"] = min(pair["leaves"], departure_time(travel, after["leg"], after["start"]))
    pair["pickup"], pair["delivery"] = places
    pair["end"] = plan.visits[FIRST, new["length"]]["end"] + start - pickup["start"]
    shift_left = vehicle["deadline"] - pair["end"] - drive_time(travel, home["leg"], pair["end"])
    overtime = max(0.0, -shift_left) - max(
        0.0, plan.visits[index, old["length"] + 1]["start"] - vehicle["deadline"]
    )
    cost -= old["cost"]
    lateness = cost - overtime - instance.prices[0]["travel"] * (new["driven"] - old["driven"])
    row["lateness"], row["overtime"] = clipped(lateness), clipped(overtime)
    row["approach"], row["shift_left"] = clipped(approach), clipped(min(shift_left, LONGEST))
    row["delay"] = clipped(start - instance.nodes[2 * request]["opens"])
    return float(cost)
