"""Listing a step's pairs, with their costs and their features."""

import math
from typing import Any

from darp_env._numba.jit import helper, inlined
from darp_env.dispatch.repositioning import spare_time
from darp_env.engine.controls.dispatch.hubs import NUM_HUBS, choose_hubs, share_of_calls
from darp_env.engine.controls.dispatch.model import (
    FLEET_FEATURES,
    JOB_FEATURES,
    LONGEST,
    PAIR_FEATURES,
    VEHICLE_FEATURES,
)
from darp_env.engine.controls.dispatch.pairs import (
    choose_candidates,
    offer,
    price_pair,
    survey_vehicles,
    update_drives,
)
from darp_env.engine.controls.task import describe_fleet, row_of
from darp_env.engine.features import clipped, zero
from darp_env.engine.matching import report_matching
from darp_env.engine.model import Batch, Episode
from darp_env.problem.arrays import Record, Records
from darp_env.problem.records import TOLERANCE
from darp_env.problem.travel import drive_time, drive_time_until, least_time
from darp_env.protocol.messages import Status

_PAIR_ROW, _JOB_ROW = row_of(PAIR_FEATURES), row_of(JOB_FEATURES)
_VEHICLE_ROW, _FLEET_ROW = row_of(VEHICLE_FEATURES), row_of(FLEET_FEATURES)
# The following constants are in minutes.
_HUB_LIFETIME = 30.0  # The hubs are chosen anew after this time.
_SHORT_NOTICE = 20.0  # A call is at short notice if its pickup window closes within this time.
_LEAST_STAY = 5.0  # A vehicle is a candidate for a station only if it could stay so long.
# A request that stays unmatched is assumed to start this much later than it could.
_UNMATCHED_DELAY = 30.0
_UNMATCHED_COST = 10.0  # Leaving it unmatched costs the lateness that this adds, plus this much.
# A station or a break costs this much besides its travel, so that an action of zeros takes neither.
_OPTIONAL_JOB_COST = 1.0


@inlined
def observe(episode: Episode, batch: Batch, index: int) -> None:
    """Write the tables of pairs, jobs, vehicles and fleet, and the masks of the first three."""
    control, flat, masks = episode.control, batch.features[index], batch.masks[index]
    jobs, count = control.matching.vehicles.shape
    slots = len(masks) - jobs * (count + 1)
    jobs_from = jobs * count * len(PAIR_FEATURES)
    vehicles_from = jobs_from + jobs * len(JOB_FEATURES)
    fleet_from = vehicles_from + slots * len(VEHICLE_FEATURES)
    report_matching(control.matching, batch, index)
    zero(flat)
    pairs, rows = flat[:jobs_from].view(_PAIR_ROW), flat[jobs_from:vehicles_from].view(_JOB_ROW)
    for job in range(jobs):
        control.matching.costs[job, count] = 0.0
        for choice in range(count):
            control.matching.vehicles[job, choice] = -1
            control.pairs[job, choice]["rank"] = math.inf

    _survey(episode)
    if episode.scalars[0]["running"]:
        for job in range(control.scalars[0]["num_requests"]):
            _list_request(episode, job, rows[job], pairs[job * count :])
        _list_stations(episode, rows, pairs)
        _list_breaks(episode, rows, pairs)
    for job in range(jobs):
        masks[jobs * count + job] = control.matching.vehicles[job, 0] >= 0
        _name_job(episode, job)
        for column in range(len(control.job_table)):
            batch.jobs[index, column, job] = control.job_table[column, job]
        for choice in range(count):
            vehicle = control.matching.vehicles[job, choice]
            batch.candidates[index, job * count + choice] = vehicle
            masks[job * count + choice] = vehicle >= 0
    for slot in range(slots):
        masks[jobs * (count + 1) + slot] = slot < len(control.vehicles)
    _describe_vehicles(episode, flat[vehicles_from:fleet_from].view(_VEHICLE_ROW))
    describe_fleet(episode.dispatcher.known, flat[fleet_from:])
    _add_bookings(episode, flat[fleet_from:].view(_FLEET_ROW)[0])


@inlined
def _name_job(episode: Episode, job: int) -> None:
    """Note a row's request, and the locations at which its job begins and ends."""
    control, scalars = episode.control, episode.control.scalars[0]
    subject, request, pickup, delivery = control.jobs[job]["subject"], -1, -1, -1
    if job < scalars["num_requests"] and episode.scalars[0]["running"]:
        nodes, request = episode.dispatcher.instance.nodes, subject
        pickup, delivery = nodes[2 * request]["location"], nodes[2 * request + 1]["location"]
    elif control.matching.vehicles[job, 0] >= 0 and job < len(control.jobs) - scalars["num_breaks"]:
        pickup = delivery = control.hubs.locations[subject]
    for column, value in enumerate((request, pickup, delivery)):
        control.job_table[column, job] = value


@inlined
def _survey(episode: Episode) -> None:
    """Count the last hour's calls at short notice, and bring the hubs and vehicles up to date."""
    known, scalars = episode.dispatcher.known, episode.control.scalars[0]
    now, scalars["rate"] = known.scalars[0]["now"], 0.0
    for number in range(known.scalars[0]["num_requests"] - 1, -1, -1):
        request = known.requests[number]
        if request["call"] <= max(now - 60.0, 0.0):
            break
        scalars["rate"] += request["pickup_latest"] - request["call"] <= _SHORT_NOTICE
    has_new_hubs = now >= scalars["hubs_chosen_at"] + _HUB_LIFETIME
    if has_new_hubs:
        scalars["hubs_chosen_at"] = now
        choose_hubs(episode.dispatcher, episode.control.hubs)
        for slot in episode.control.drives.slots:
            slot["request"] = -1
    survey_vehicles(episode.dispatcher, episode.control, has_new_hubs)


@inlined
def _list_request(episode: Episode, job: int, row: Record, rows: Records) -> None:
    """Choose and price a request's candidates, and write their features.

    `row` takes the JOB_FEATURES, and `rows` take the PAIR_FEATURES of each candidate.
    """
    dispatcher, control, hubs = episode.dispatcher, episode.control, episode.control.hubs
    request, now = control.jobs[job]["subject"], dispatcher.known.scalars[0]["now"]
    pickup, delivery = (
        dispatcher.instance.nodes[2 * request],
        dispatcher.instance.nodes[2 * request + 1],
    )
    duration = pickup["service"] + delivery["service"]
    travel, begins = dispatcher.instance.travel, max(pickup["opens"], now)
    direct = least_time(travel, pickup["location"], delivery["location"])
    duration += drive_time(travel, direct, begins + pickup["service"])
    slot = update_drives(dispatcher, control, request, episode.scalars[0]["steps"])
    choose_candidates(
        control, job, slot, pickup["opens"], duration, drive_time(travel, 1.0, begins)
    )
    there, central = hubs.of_slots[slot], 0.0
    for hub in range(NUM_HUBS):
        central += hubs.weights[hub] * there[hub]
    cover = share_of_calls(hubs, there, there, 0.0) * control.scalars[0]["rate"]

    vehicles, costs = control.matching.vehicles[job], control.matching.costs[job]
    listed, least, soonest = 0, math.inf, math.inf
    for choice in range(len(vehicles)):
        index, vehicles[choice] = vehicles[choice], -1
        if index < 0:
            break
        pair, features, notes = control.pairs[job, listed], rows[listed], control.vehicles[index]
        cost = costs[listed] = price_pair(dispatcher, notes, (request, index), pair, features)
        if cost < math.inf:
            vehicle = dispatcher.instance.vehicles[index]
            _describe_pair(notes, pair, features, cost, now)
            features["spare_stretcher"] = pickup["stretchers"] == 0 and vehicle["stretchers"] > 0
            walks = pickup["stretchers"] + pickup["wheelchairs"] == 0
            features["spare_wheelchair"] = walks and vehicle["wheelchairs"] > 0
            features["cover_after"] = clipped(cover)
            least, soonest = min(least, cost), min(soonest, pickup["opens"] + features["delay"])
            vehicles[listed], listed = index, listed + 1
    if listed:
        put_off = min(max(soonest + _UNMATCHED_DELAY - pickup["closes"], 0.0), _UNMATCHED_DELAY)
        costs[len(vehicles)] = least + put_off + _UNMATCHED_COST
        row["request"], row["cost"], row["central"] = 1.0, clipped(costs[len(vehicles)]), central
        row["opens_in"], row["closes_in"] = (
            clipped(pickup["opens"] - now),
            clipped(pickup["closes"] - now),
        )
        row["stretcher"], row["wheelchair"] = pickup["stretchers"] > 0, pickup["wheelchairs"] > 0
        row["duration"] = clipped(duration)
    if job < control.scalars[0]["num_calls"]:
        row["rejection"] = clipped(control.jobs[job]["rejection"])


@inlined
def _describe_pair(notes: Record, pair: Record, row: Record, cost: float, now: float) -> None:
    """Write the features that the pairs of all three kinds of job have into `row`."""
    row["cost"], row["leaves_in"] = clipped(cost), clipped(pair["leaves"] - now)
    row["stands"], row["cover"] = (
        clipped(max(pair["leaves"] - notes["ready"], 0.0)),
        clipped(notes["cover"]),
    )
    rested = pair["break_first"] == 1
    row["break_first"] = rested
    row["break_left"] = (
        LONGEST if rested else clipped(min(notes["break_by"] - pair["end"], LONGEST))
    )


@inlined
def is_idle(episode: Episode, index: int) -> bool:
    """Say whether a vehicle is on duty, stands free, and has an empty route."""
    known, notes = episode.dispatcher.known, episode.control.vehicles[index]
    now, standing = known.scalars[0]["now"], known.vehicles[index]["status"] == Status.STANDING
    free = (
        notes["ready"] <= now < notes["home_by"]
        and not episode.dispatcher.plan.routes[index]["length"]
    )
    return bool(free and standing)


@helper
def _list_stations(episode: Episode, rows: Records, pairs: Records) -> None:
    """List the hubs where one more vehicle would take the most calls.

    Their candidates are the nearest idle vehicles that have the time to go there.
    """
    instance, known, control = (
        episode.dispatcher.instance,
        episode.dispatcher.known,
        episode.control,
    )
    hubs, scalars, count = control.hubs, control.scalars[0], control.pairs.shape[1]
    last = len(rows) - scalars["num_breaks"]
    first, now = last - scalars["num_stations"], known.scalars[0]["now"]
    for job in range(first, last):
        control.jobs[job]["subject"], control.jobs[job]["rank"] = -1, -1.0
    for hub in range(NUM_HUBS):
        if hubs.locations[hub] >= 0:
            share, position = share_of_calls(hubs, hubs.of_hubs[hub], hubs.of_hubs[hub], 0.0), last
            while position > first and control.jobs[position - 1]["rank"] < share:
                position -= 1
                if position + 1 < last:
                    control.jobs[position + 1] = control.jobs[position]
            if position < last:
                control.jobs[position]["subject"], control.jobs[position]["rank"] = hub, share
    for index in range(len(control.vehicles)):
        for job in range(first, last if is_idle(episode, index) else first):
            hub, here = control.jobs[job]["subject"], control.vehicles[index]["location"]
            if hub >= 0 and hubs.locations[hub] != here:
                leg = least_time(instance.travel, here, hubs.locations[hub])
                leg = drive_time(instance.travel, leg, now)
                nearer = leg < control.pairs[job, count - 1]["rank"]
                if (
                    nearer
                    and spare_time(instance, known, index, hubs.locations[hub]) >= _LEAST_STAY
                ):
                    offer(control, job, index, leg)
    for job in range(first, last):
        hub = control.jobs[job]["subject"]
        for choice in range(count):
            index, pair, row = (
                control.matching.vehicles[job, choice],
                control.pairs[job, choice],
                pairs[job * count + choice],
            )
            if index < 0:
                break
            notes, leg = control.vehicles[index], pair["rank"]
            cost = control.matching.costs[job, choice] = (
                _OPTIONAL_JOB_COST + instance.prices[0]["travel"] * leg
            )
            pair["leaves"], pair["end"], pair["break_first"] = now, now + leg, 0
            _describe_pair(notes, pair, row, cost, now)
            share = share_of_calls(
                hubs, hubs.of_hubs[hub], hubs.of_vehicles[index], notes["presence"]
            )
            home = least_time(
                instance.travel, hubs.locations[hub], instance.vehicles[index]["depot"]
            )
            deadline = instance.vehicles[index]["deadline"]
            left = deadline - now - leg - drive_time_until(instance.travel, home, deadline)
            row["approach"], row["shift_left"] = clipped(leg), clipped(min(left, LONGEST))
            row["cover_after"], rows[job]["station"] = clipped(share * scalars["rate"]), 1.0


@helper
def _list_breaks(episode: Episode, rows: Records, pairs: Records) -> None:
    """Share the idle vehicles whose break may begin among the rows for breaks.

    In each row, the vehicles whose break's window closes soonest come first.
    """
    known, control, count = (
        episode.dispatcher.known,
        episode.control,
        episode.control.pairs.shape[1],
    )
    now, breaks, turn = known.scalars[0]["now"], control.scalars[0]["num_breaks"], 0
    for index in range(len(control.vehicles)):
        notes, job = control.vehicles[index], len(rows) - 1 - turn % breaks
        may_rest = notes["break_by"] < math.inf and known.fleet[index]["break_earliest"] <= now
        if may_rest and is_idle(episode, index):
            turn += 1
            if notes["break_by"] < control.pairs[job, count - 1]["rank"]:
                offer(control, job, index, notes["break_by"])
    for job in range(len(rows) - breaks, len(rows)):
        for choice in range(count):
            index, pair, row = (
                control.matching.vehicles[job, choice],
                control.pairs[job, choice],
                pairs[job * count + choice],
            )
            if index < 0:
                break
            notes, control.matching.costs[job, choice] = (
                control.vehicles[index],
                _OPTIONAL_JOB_COST,
            )
            pair["leaves"], pair["end"], pair["break_first"] = now, now, 0
            _describe_pair(notes, pair, row, _OPTIONAL_JOB_COST, now)
            row["shift_left"] = clipped(min(notes["home_by"] - notes["rested"], LONGEST))
            rows[job]["break"], rows[job]["duration"] = 1.0, clipped(notes["rested"] - now)


@inlined
def _describe_vehicles(episode: Episode, rows: Records) -> None:
    """Write the VEHICLE_FEATURES of each vehicle into `rows`."""
    known, now = episode.dispatcher.known, episode.dispatcher.known.scalars[0]["now"]
    for index in range(len(known.vehicles)):
        row, notes, state = rows[index], episode.control.vehicles[index], known.vehicles[index]
        free = max(state["empty_at"], notes["ready"])
        row["free_in"], row["idle"] = clipped(free - now), is_idle(episode, index)
        row["overdue"], row["aboard"] = is_overdue(state, now), clipped(float(state["aboard"]))
        row["cover"], row["shift_left"] = (
            clipped(notes["cover"]),
            clipped(min(notes["home_by"] - free, LONGEST)),
        )
        row["break_left"] = clipped(min(notes["break_by"] - free, LONGEST))
        row["stretcher"] = known.fleet[index]["stretchers"] > 0
        row["wheelchair"] = known.fleet[index]["wheelchairs"] > 0


@inlined
def is_overdue(state: Record, now: float) -> bool:
    """Say whether a vehicle's drive, service, break or repair should have ended by now."""
    return bool(state["status"] != Status.STANDING and state["until"] < now + TOLERANCE)


@inlined
def _add_bookings(episode: Episode, row: Any) -> None:
    """Add the unbound requests to the fleet's features, which count only those with a vehicle."""
    scalars = episode.control.scalars[0]
    per_vehicle = 1.0 / max(row["on_duty"] * len(episode.control.vehicles), 1.0)
    row["backlog"] = clipped(row["backlog"] + per_vehicle * scalars["booked"][0])
    row["booked"] = clipped(row["booked"] + per_vehicle * scalars["booked"][1])
    row["booked_later"], row["urgent_calls"] = (
        clipped(per_vehicle * scalars["booked"][2]),
        clipped(per_vehicle * scalars["rate"]),
    )
