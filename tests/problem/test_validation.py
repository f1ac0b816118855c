from dataclasses import replace

import numpy as np
import pytest

from darp_env.errors import InputError
from darp_env.problem import limits
from darp_env.problem.capacity import fits
from darp_env.problem.geometry import great_circle_km, road_minutes, travel_matrix
from darp_env.problem.validation import validate_day
from tests.problem.samples import request, small_day, vehicle, with_incidents


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seats": 5}, "no vehicle has room.*seats 5"),
        ({"seats": 3, "stretchers": 1}, "no vehicle has room"),
        ({"seats": 0, "stretchers": 1, "wheelchairs": 1}, "no vehicle has room"),
        ({"seats": 1.5}, "column seats.*whole number"),
        ({"pickup": "moon"}, "column pickup.*'moon'"),
        ({"pickup_latest": 499}, "pickup_latest is 499.*cannot end before it starts"),
        ({"delivery_latest": 499}, "delivery_latest is 499"),
        ({"call": -1}, "call is -1"),
        ({"call": None}, "call is missing"),
        ({"pickup_service": float("nan")}, "pickup_service is missing"),
        ({"delivery_latest": float("inf")}, "delivery_latest is inf"),
        ({"pickup_earliest": "soon"}, "cannot read 'soon'"),
        ({"max_ride": 4.9}, "max_ride is 4.9.*direct trip's 5 minutes"),
    ],
)
def test_a_bad_request_is_named_with_its_fault(changes, message):
    with pytest.raises(InputError, match=message) as raised:
        small_day(requests=[request(), request(id="bob", **changes)])
    assert "'bob'" in str(raised.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shift_end": 400}, "shift_end is 400"),
        ({"depot": "moon"}, "column depot.*'moon'"),
        ({"max_duration": 0}, "max_duration is 0"),
        ({"break_duration": 30}, "break_earliest is missing"),
        ({"break_earliest": 500, "break_latest": 600}, "break_duration.*missing"),
        ({"break_earliest": 100, "break_latest": 200, "break_duration": 30}, "into the shift"),
        ({"break_earliest": 800, "break_latest": 900, "break_duration": 30}, "into the shift"),
    ],
)
def test_a_bad_vehicle_is_named_with_its_fault(changes, message):
    with pytest.raises(InputError, match=message) as raised:
        small_day([vehicle(**changes)])
    assert "'van'" in str(raised.value)


def test_ids_must_be_present_and_distinct():
    with pytest.raises(InputError, match=r"row 1.*'ann'.*duplicate"):
        small_day(requests=[request(), request()])
    with pytest.raises(InputError, match="id is missing"):
        small_day([vehicle(id="")])
    with pytest.raises(InputError, match=r"'home'.*duplicate"):
        small_day(locations=["depot", "home", "home"])


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        ((1, 2), -1, "from 'home' to 'clinic' is -1"),
        ((2, 0), np.nan, "from 'clinic' to 'depot' is missing"),
        ((0, 1), np.inf, "is inf"),
        ((1, 1), 2, "must be 0"),
    ],
)
def test_bad_travel_times(cell, value, message):
    day = small_day()
    day.travel[cell] = value
    with pytest.raises(InputError, match=message):
        validate_day(day)


def test_a_day_built_from_arrays_is_checked_too():
    day = small_day()
    for requests, message in [
        (replace(day.requests, pickup=np.array([3])), "pickup is 3"),
        (replace(day.requests, call=np.zeros(2)), "one value for each id"),
        (replace(day.requests, seats=np.array([1.5])), "integers"),
    ]:
        with pytest.raises(InputError, match=message):
            validate_day(replace(day, requests=requests))
    with pytest.raises(InputError, match="shape"):
        validate_day(replace(day, travel=np.zeros((2, 2))))
    with pytest.raises(InputError, match=r"breakdown_vehicle\[0\] is 1"):
        validate_day(with_incidents(day, breakdowns=[(1, 500, 30)]))


def test_edge_cases_that_are_valid():
    assert len(small_day(requests=[]).requests) == 0
    assert small_day(requests=[request(delivery="home", max_ride=0)]).requests.max_ride == [0]
    assert small_day(requests=[request(seats=2, stretchers=1)]).requests.seats == [2]
    assert small_day(travel=[[-0.0, 1, 1], [1, 0, 1], [1, 1, 0]]).travel[0, 0] == 0


def test_the_capacity_rule():
    room = (4, 1, 1)
    assert fits((2, 1, 0), room) and fits((4, 0, 1), room) and fits((0, 0, 0), (0, 0, 0))
    assert not fits((3, 1, 0), room) and not fits((0, 1, 1), room)


def test_limits_lie_above_ten_times_vienna_and_come_before_the_matrix():
    assert limits.MAX_REQUESTS > 6_000 and limits.MAX_VEHICLES > 640
    too_many = np.broadcast_to(48.0, 10**6)  # their matrix would take 8 TB
    with pytest.raises(InputError, match="1,000,000 locations; the limit is 15,000"):
        travel_matrix(too_many, too_many)


def test_travel_from_coordinates():
    assert great_circle_km(48, 16, 49, 16) == pytest.approx(111.195, abs=1e-3)
    assert road_minutes([0, 1]) == pytest.approx([0, 3.61])
    assert road_minutes(15, speed=30) == 30
    places = [
        {"id": name, "lat": 48 + km / 111.195, "lon": 16}
        for name, km in (("depot", 0), ("home", 1), ("clinic", 1))
    ]
    assert small_day(locations=places, travel=None).travel[1] == pytest.approx([3.61, 0, 0], 1e-5)
    with pytest.raises(InputError, match="lat and lon"):
        small_day(travel=None)
    swapped = [place | {"lat": -85.2, "lon": 35.0} for place in places]
    with pytest.raises(InputError, match="look swapped"):
        small_day(locations=swapped, travel=None)
