"""Listing a step's pairs and places, and writing the tables of its observation.

The batch holds all tables of one type side by side in one row. `control.offsets` says where in
that row each table begins.
"""

import math
from typing import Any

from darp_env._numba.jit import helper, inlined
from darp_env.dispatch.model import Dispatcher
from darp_env.engine.controls.pooling import columns
from darp_env.engine.controls.pooling.calls import is_offered_again, list_calls
from darp_env.engine.controls.pooling.candidates import discard, next_candidate
from darp_env.engine.controls.pooling.features import describe_route, describe_standing
from darp_env.engine.controls.pooling.model import (
    DRIVING_COST,
    NUM_CANDIDATES,
    NUM_PLACES,
    NUM_STOPS,
)
from darp_env.engine.controls.pooling.waiting import offer_places, place_ahead
from darp_env.engine.controls.task import row_of
from darp_env.engine.features import clipped, zero
from darp_env.engine.matching import UNUSED, report_matching
from darp_env.engine.model import Batch, Episode
from darp_env.problem.travel import drive_time, least_time
from darp_env.routing.model import FIRST
from darp_env.routing.shortcuts.reach import list_insertions, list_openings

_CALL, _PAIR = row_of(columns.CALL_FEATURES), row_of(columns.PAIR_FEATURES)
_STATE, _STOP = row_of(columns.STATE_FEATURES), row_of(columns.STOP_FEATURES)
_MOVE, _FLEET = row_of(columns.MOVE_FEATURES), row_of(columns.FLEET_FEATURES)
_NUM_WAYPOINTS = len(columns.WAYPOINTS)


@inlined
def observe(episode: Episode, batch: Batch, index: int) -> None:
    """Report what the last action led to, and lay out the next decision."""
    dispatcher, control = episode.dispatcher, episode.control
    known, scalars = dispatcher.known, control.scalars[0]
    _report_choices(control, batch, index)
    _clear(batch, index)
    scalars["num_calls"] = scalars["num_idle"] = 0
    if episode.scalars[0]["running"]:
        list_calls(known, control.requests, scalars)
        # The calls of one interval may need several steps. Idle vehicles choose in the last.
        if scalars["next_request"] == known.scalars[0]["num_requests"]:
            offer_places(dispatcher, control)
    for row in range(len(control.requests)):
        for choice in range(NUM_CANDIDATES):
            control.matching.vehicles[row, choice] = -1
    if scalars["num_calls"] > 0:
        requests, now = control.requests[: scalars["num_calls"]], known.scalars[0]["now"]
        list_openings(dispatcher.instance, dispatcher.plan, control.reach, requests, now)
    for row in range(scalars["num_calls"]):
        _write_call(dispatcher, control, batch, index, row)
        _write_pairs(dispatcher, control, batch, index, row)
    _write_vehicles(dispatcher, control, batch, index)
    _write_places(dispatcher, control, batch, index)
    _write_fleet(dispatcher, control, batch, index)


@inlined
def _report_choices(control: Any, batch: Batch, index: int) -> None:
    """Fill in info["matching"], whose rows are those of the action, and info["duals"]."""
    report_matching(control.matching, batch, index)
    of_vehicles, chosen = batch.matching[index, len(control.requests) :], control.waiting.chosen
    for slot in range(len(of_vehicles)):
        of_vehicles[slot] = chosen[slot] if slot < len(chosen) else UNUSED


@helper
def _clear(batch: Batch, index: int) -> None:
    """Empty the episode's row of the batch: features and masks become 0, and numbers -1."""
    masks, numbers = batch.masks[index], batch.candidates[index]
    zero(batch.features[index])
    for position in range(len(masks)):
        masks[position] = 0
    for position in range(len(numbers)):
        numbers[position] = -1


@helper
def _write_call(dispatcher: Dispatcher, control: Any, batch: Batch, index: int, row: int) -> None:
    """Write the features, the mask and the numbers of the call in `row`."""
    instance, known, offsets = dispatcher.instance, dispatcher.known, control.offsets[0]
    request, now = control.requests[row], known.scalars[0]["now"]
    pickup, delivery = instance.nodes[2 * request], instance.nodes[2 * request + 1]
    call = batch.features[index, offsets["calls"] : offsets["pairs"]].view(_CALL)[row]
    direct = least_time(instance.travel, pickup["location"], delivery["location"])
    call["direct"] = clipped(drive_time(instance.travel, direct, max(pickup["opens"], now)))
    call["opens_in"] = clipped(pickup["opens"] - now)
    call["closes_in"], call["seats"] = clipped(pickup["closes"] - now), clipped(pickup["seats"])
    call["offered_again"] = is_offered_again(known, request)
    numbers = batch.candidates[index]
    batch.masks[index, offsets["call_mask"] + row] = 1
    numbers[offsets["call_request"] + row] = request
    numbers[offsets["call_pickup"] + row] = pickup["location"]
    numbers[offsets["call_delivery"] + row] = delivery["location"]


@helper
def _write_pairs(dispatcher: Dispatcher, control: Any, batch: Batch, index: int, row: int) -> None:
    """Find the candidates of the call in `row`, and enter them in the matching and the tables."""
    instance, plan, offsets = dispatcher.instance, dispatcher.plan, control.offsets[0]
    features, numbers = batch.features[index], batch.candidates[index]
    pairs = features[offsets["pairs"] : offsets["after"]].view(_PAIR)
    after = features[offsets["after"] : offsets["vehicles"]].view(_STATE)
    request, reach, seconds = control.requests[row], control.reach, control.map.seconds
    call = dispatcher.known.requests[request]
    direct = least_time(instance.travel, call["pickup"], call["delivery"])
    # Leaving a call unmatched costs one rejected call, which is the unit of all costs here.
    control.matching.costs[row, NUM_CANDIDATES] = 1.0
    list_insertions(instance, plan, seconds, reach, request)
    for choice in range(NUM_CANDIDATES):
        position = next_candidate(instance, plan, seconds, reach, request)
        if position < 0:
            break
        insertion, pair = reach.insertions[position], control.pairs[row, choice]
        pair["pickup"], pair["delivery"] = insertion["pickup"], insertion["delivery"]
        control.matching.vehicles[row, choice] = insertion["vehicle"]
        control.matching.costs[row, choice] = DRIVING_COST * insertion["added"]

        cell, visits = row * NUM_CANDIDATES + choice, plan.visits[FIRST]
        pickup, delivery = visits[pair["pickup"] + 1], visits[pair["delivery"] + 2]
        pairs[cell]["added_driving"] = clipped(insertion["added"])
        pairs[cell]["wait"] = clipped(pickup["start"] - max(call["call"], call["pickup_earliest"]))
        alone = drive_time(instance.travel, direct, pickup["end"])
        pairs[cell]["detour"] = clipped(delivery["start"] - pickup["end"] - alone)
        waypoints = numbers[offsets["pair_waypoints"] + cell * _NUM_WAYPOINTS :]
        describe_route(dispatcher, control, FIRST, after[cell], waypoints)
        batch.masks[index, offsets["pair_mask"] + cell] = 1
        numbers[offsets["pair_vehicle"] + cell] = insertion["vehicle"]
        numbers[offsets["pair_pickup_position"] + cell] = pair["pickup"]
        numbers[offsets["pair_delivery_position"] + cell] = pair["delivery"]
        discard(reach, position)


@helper
def _write_vehicles(dispatcher: Dispatcher, control: Any, batch: Batch, index: int) -> None:
    """Describe each vehicle with its current route, and the first stops of that route."""
    plan, offsets, now = dispatcher.plan, control.offsets[0], dispatcher.known.scalars[0]["now"]
    features, masks, numbers = batch.features[index], batch.masks[index], batch.candidates[index]
    states = features[offsets["vehicles"] : offsets["stops"]].view(_STATE)
    stops = features[offsets["stops"] : offsets["places"]].view(_STOP)
    for vehicle in range(len(dispatcher.known.vehicles)):
        visits, length = plan.visits[vehicle], plan.routes[vehicle]["length"]
        waypoints = numbers[offsets["vehicle_waypoints"] + vehicle * _NUM_WAYPOINTS :]
        describe_route(dispatcher, control, vehicle, states[vehicle], waypoints)
        masks[offsets["vehicle_mask"] + vehicle] = 1
        numbers[offsets["vehicle_location"] + vehicle] = visits[0]["location"]
        for position in range(min(length, NUM_STOPS)):
            visit, cell = visits[position + 1], vehicle * NUM_STOPS + position
            stops[cell]["starts_in"] = clipped(visit["start"] - now)
            stops[cell]["slack"] = clipped(visit["latest"] - visit["start"])
            stops[cell]["seats"] = clipped(visit["seats"] - visits[position]["seats"])
            masks[offsets["stop_mask"] + cell] = 1
            numbers[offsets["stop_request"] + cell] = visit["node"] >> 1
            numbers[offsets["stop_location"] + cell] = visit["location"]


@helper
def _write_places(dispatcher: Dispatcher, control: Any, batch: Batch, index: int) -> None:
    """Describe each place that an idle vehicle is offered, and the drive to it."""
    instance, offsets, waiting = dispatcher.instance, control.offsets[0], control.waiting
    features, numbers = batch.features[index], batch.candidates[index]
    states = features[offsets["places"] : offsets["moves"]].view(_STATE)
    moves = features[offsets["moves"] : offsets["fleet"]].view(_MOVE)
    for vehicle in waiting.idle[: control.scalars[0]["num_idle"]]:
        origin, seats = instance.vehicles[vehicle]["location"], instance.vehicles[vehicle]["seats"]
        for column in range(NUM_PLACES):
            place, cell = waiting.places[vehicle, column], vehicle * NUM_PLACES + column
            if place < 0:
                continue
            ahead = place_ahead(instance, control, origin, place)
            describe_standing(control, seats, ahead, states[cell])
            moves[cell]["drive"] = clipped(least_time(instance.travel, origin, place))
            batch.masks[index, offsets["place_mask"] + cell] = 1
            numbers[offsets["place_location"] + cell] = place
            numbers[offsets["place_ahead"] + cell] = ahead


@inlined
def _write_fleet(dispatcher: Dispatcher, control: Any, batch: Batch, index: int) -> None:
    """Write the FLEET_FEATURES."""
    fleet = batch.features[index, control.offsets[0]["fleet"] :].view(_FLEET)[0]
    scalars, angle = control.scalars[0], 2 * math.pi * dispatcher.known.scalars[0]["now"] / 1440
    fleet["clock_sin"], fleet["clock_cos"] = math.sin(angle), math.cos(angle)
    fleet["call_rate"] = clipped(scalars["call_rate"])
    fleet["idle_share"] = clipped(scalars["num_idle"] / max(scalars["num_on_duty"], 1))
