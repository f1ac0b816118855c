"""A `RoutingProblem` reads any array for its values, or refuses it."""

import numpy as np
import pytest
from numpy.lib.recfunctions import drop_fields

from darp_env import InputError
from darp_env.problem.records import REQUEST, VEHICLE
from darp_env.routing.problem import RoutingProblem

TRAVEL = np.array([[0.0, 10, 50], [70, 0, 20], [30, 90, 0]])
VEHICLES = np.array([(0, 0, 600, 4, 0, 0, 0, 0, 0, np.inf)], VEHICLE)
REQUESTS = np.array([(0, 0, 1, 2, 0, 4, 0, 25, 60, 1, 0, 0, 0, 0)], REQUEST)
# The pickup at 10 is 6 late, the delivery at 30 is 5 late, and the tour takes 60 minutes.
COST = pytest.approx(11 + 60e-6, abs=1e-9)


def cost(vehicles=VEHICLES, travel=TRAVEL, requests=REQUESTS):
    problem = RoutingProblem(vehicles, travel, 0)
    problem.add_requests(requests)
    problem.plan.waiting[0], problem.plan.progress["num_waiting"] = 0, 1
    problem.insert_waiting()
    return problem.cost


def retyped(records, kind):
    names = records.dtype.names[::-1]
    return records[list(names)].astype([(name, kind) for name in names])


def changed(records, **fields):
    records = retyped(records, "f8")
    for name, value in fields.items():
        records[name] = value
    return records


@pytest.mark.parametrize(
    "travel",
    [
        TRAVEL,
        TRAVEL.astype(int),
        TRAVEL.astype("f4"),
        TRAVEL.astype(">f8"),
        np.asfortranarray(TRAVEL),
        TRAVEL.repeat(2, axis=1)[:, ::2],
        np.broadcast_to(TRAVEL, (3, 3)),  # read-only
        TRAVEL.tolist(),
    ],
)
def test_any_matrix_gives_the_same_cost(travel):
    assert cost(travel=travel) == COST


def test_records_are_read_by_the_names_of_their_fields():
    assert cost(retyped(VEHICLES, ">f4"), requests=retyped(REQUESTS, ">i2")) == COST
    assert cost(drop_fields(VEHICLES, "max_duration"), TRAVEL, drop_fields(REQUESTS, "due")) == COST


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"travel": TRAVEL[:2]}, "square"),
        ({"travel": TRAVEL.astype("m8[s]")}, "travel must be an array of numbers"),
        ({"vehicles": VEHICLES[:0]}, "no vehicles"),
        ({"vehicles": changed(VEHICLES, depot=3)}, "depot must be a row of travel, from 0 to 2"),
        ({"requests": changed(REQUESTS, delivery=-1)}, "delivery must be a row of travel"),
        ({"requests": changed(REQUESTS, pickup=1.5)}, "pickup must be an array of integers"),
        ({"requests": drop_fields(REQUESTS, "max_ride")}, "need the field 'max_ride'"),
        ({"requests": np.zeros((1, 14))}, "structured array"),
    ],
)
def test_what_cannot_be_read_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        cost(**given)
