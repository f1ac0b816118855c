import copy
import datetime as dt
import pickle

import numpy as np
import pytest

from darp_env.errors import InputError
from darp_env.problem.geometry import great_circle_km, road_minutes
from darp_env.problem.validation import validate_day
from darp_env.vienna import Vienna
from darp_env.vienna.geography import Roads
from tests.vienna.digest import digest

CITY = Vienna()
LANDMARKS = 6 + 87 + 23


@pytest.fixture(scope="module")
def days():
    return [CITY.draw_day(seed) for seed in range(30)]


def test_days_are_valid_weekdays_in_whole_minutes(days):
    for day in days:
        validate_day(day)
        assert day.city == "vienna"
        assert day.date.weekday() < 5
        assert len(day.vehicles) <= CITY.slots == 64
        for table in (day.requests, day.vehicles):
            for column in vars(table).values():
                if isinstance(column, np.ndarray):
                    assert column.dtype in (np.float64, np.int64)
                    assert column.flags.c_contiguous
                    assert (column == np.rint(column)).all()


def test_windows_follow_section_5_1(days):
    for day in days:
        r = day.requests
        direct = day.travel[r.pickup, r.delivery]
        assert (r.pickup_earliest == np.maximum(r.due - 10, r.call)).all()
        assert (r.max_ride == direct + 30).all()
        assert (r.delivery_earliest == r.pickup_earliest + r.pickup_service + direct).all()
        assert (r.delivery_latest == r.pickup_latest + r.pickup_service + r.max_ride).all()
        immediate = np.array(r.priority) == "immediate"
        assert (r.pickup_latest[immediate] == r.call[immediate]).all()
        dynamic = r.call[r.call > 0]
        assert dynamic.min() >= 7 * 60
        assert dynamic.max() <= 18.5 * 60


def test_travel_is_the_scaled_road_fit_rounded(days):
    places, travel = days[0].locations, days[0].travel
    km = great_circle_km(places.lat[:, None], places.lon[:, None], places.lat, places.lon)
    apart = ~np.eye(len(places), dtype=bool)
    exact = np.maximum(CITY.travel_factor * road_minutes(km), 1)
    assert np.abs(travel - exact)[apart].max() < 0.56
    assert (travel == np.rint(travel)).all()
    assert (np.diag(travel) == 0).all()
    assert travel[apart].min() == 1


def test_the_matrix_has_the_time_of_each_pair(days):
    places = days[0].locations
    lat = np.append(places.lat, 50.0)  # beyond the table of distances
    roads, points = Roads(lat, np.append(places.lon, 16.0), 1.3), np.arange(len(lat))
    expected = roads.between(points[:, None], points) * (points[:, None] != points)
    assert roads.matrix().tolist() == expected.tolist()


def test_landmarks_come_first_and_homes_in_the_order_of_calls(days):
    first = days[0].locations
    assert first.landmark[:7] == ("depot",) * 6 + ("hospital",)
    assert first.zone[LANDMARKS - 23 : LANDMARKS] == CITY.zones
    for day in days:
        places, r = day.locations, day.requests
        assert places.id[:LANDMARKS] == first.id[:LANDMARKS]
        assert (places.lat[:LANDMARKS] == first.lat[:LANDMARKS]).all()
        assert all(places.landmark[:LANDMARKS])
        assert not any(places.landmark[LANDMARKS:])
        assert (np.diff(r.call) >= 0).all()
        homes = [home for home in np.maximum(r.pickup, r.delivery).tolist() if home >= LANDMARKS]
        assert list(dict.fromkeys(homes)) == list(range(LANDMARKS, len(places)))


def test_returns_follow_their_outbound_trips(days):
    r = days[0].requests
    kind, due = np.array(r.kind), r.due
    left_home = {
        r.pickup[i]: i for i in np.flatnonzero((kind == "outbound") & (r.pickup >= LANDMARKS))
    }
    returns = [i for i in np.flatnonzero(kind == "inbound") if r.delivery[i] in left_home]
    assert len(returns) > 0.5 * (kind == "inbound").sum()
    for back in returns:
        there = left_home[r.delivery[back]]
        assert r.pickup[back] == r.delivery[there]
        assert due[back] - due[there] >= CITY.shortest_visit
        for load in (r.seats, r.stretchers, r.wheelchairs):
            assert load[back] == load[there]


def test_dialysis_patients_recur_on_their_days():
    def dialysis(index):
        day = CITY.test_day(index)
        r, places = day.requests, day.locations
        trips = np.flatnonzero(np.array(places.landmark)[r.delivery] == "dialysis")
        assert (r.call[trips] == 0).all()
        return set(zip(places.lat[r.pickup[trips]], r.due[trips], strict=True))

    monday, tuesday, wednesday, later_monday = map(dialysis, (0, 1, 2, 15))
    assert len(monday) == 36
    assert monday == wednesday == later_monday
    assert not monday & tuesday


def test_short_notice_comes_from_large_facilities(days):
    origins = []
    for day in days:
        r = day.requests
        short = (r.call > 0) & (r.due - r.call <= 15)
        origins += [day.locations.name[place] for place in r.pickup[short]]
    assert origins.count("") < 0.25 * len(origins)  # private homes have no name
    assert origins.count("AKH Wien") > 5 * origins.count("Sanatorium Hera")


def test_static_due_times_peak_at_nine_and_twelve(days):
    due = np.concatenate([day.requests.due[day.requests.call == 0] for day in days])
    counts = np.bincount((due // 60).astype(int))
    assert set(np.argsort(counts[7:])[-2:] + 7) == {9, 12}  # before 7:00 all are static


def test_actual_service_is_longer_and_right_skewed(days):
    ratio = np.concatenate(
        [day.requests.pickup_service_actual / day.requests.pickup_service for day in days]
    )
    assert ratio.mean() == pytest.approx(CITY.service_overrun, abs=0.015)
    assert np.median(ratio) < ratio.mean() - 0.03


def test_busier_days_have_more_vehicles(days):
    sizes = np.array([(len(day.requests), len(day.vehicles)) for day in days])
    assert np.corrcoef(sizes.T)[0, 1] > 0.8


def test_a_seed_keeps_its_day_and_streams_are_separate():
    twin = pickle.loads(pickle.dumps(copy.deepcopy(CITY)))
    assert twin == CITY
    assert digest(twin.draw_day(np.int64(7))) == digest(CITY.draw_day(7))
    others = [CITY.draw_day(seed) for seed in (0, 7, 2**32, 2**32 + 7, 2**200)]
    assert len({digest(day) for day in [*others, CITY.test_day(0), CITY.test_day(7)]}) == 7


def test_the_test_days_are_four_weeks_over_the_year():
    dates = [CITY.test_day(index).date for index in range(CITY.num_test_days)]
    assert [date.weekday() for date in dates] == [0, 1, 2, 3, 4] * 4
    assert [date.month for date in dates[::5]] == [2, 5, 8, 11]
    assert min(dates) > dt.date(2024, 12, 31)


@pytest.mark.parametrize("value", [-1, 1.5, "3", None, True])
def test_bad_seeds_and_indices_are_refused(value):
    with pytest.raises(InputError, match="seed must be"):
        CITY.draw_day(value)
    with pytest.raises(InputError, match="0 to 19"):
        CITY.test_day(value)


def test_there_is_no_twenty_first_test_day():
    with pytest.raises(InputError, match="0 to 19, not 20"):
        CITY.test_day(20)


def test_the_danube_is_a_line_of_points():
    (river,) = CITY.rivers()
    assert river.shape == (9, 2)
    assert tuple(river[0]) == (48.283, 16.356)
    assert (np.diff(river, axis=0) * (-1, 1) > 0).all()  # to the south-east, with no kink


def test_the_days_never_change():
    # Published results rest on these days. Other days need a new version of the environment.
    assert digest(*map(CITY.test_day, range(20))) == "6834ad2392e450a1"
    assert digest(*map(CITY.draw_day, (0, 1, 100_000))) == "ed80e21d65357d7b"


def test_the_500_test_days_never_change():
    # The leaderboard rests on these days, as Python 3.11 draws them.
    assert digest(*map(CITY.draw_day, range(1000, 1500))) == "07643731e4c4b4c3"
