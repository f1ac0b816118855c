import datetime as dt
import pickle
import zlib

import numpy as np
import pytest

from darp_env import GridCity, InputError
from darp_env.env.sources import city_of
from darp_env.grid.city import city_with
from darp_env.grid.plan import Plan, streets_of
from darp_env.problem.rides import day_of_rides, fleet_at
from darp_env.problem.validation import validate_day
from tests.problem.samples import small_day, vehicle
from tests.vienna.digest import digest


def calls_of(day):
    return np.column_stack([day.requests.call, day.requests.pickup, day.requests.delivery])


def test_the_days_are_pinned():
    """Results on DARP-Pooling-v0 rest on these days. Other days need another city."""
    city = GridCity()
    assert digest(city.draw_day(0), city.draw_day(2**40), city.test_day(0)) == "7fd37cf38d3464cc"
    assert digest(GridCity(scale=2.5, seats=6, wait=3).draw_day(1)) == "8ac320c9413bb6d2"
    ways = city.draw_day(0).next_junction.astype("<i2").tobytes()
    assert zlib.crc32(ways) == 2280268206


@pytest.mark.parametrize("scale", [0.001, 0.05, 1, 2.5])
def test_a_day_is_valid_and_its_ways_are_the_quickest(scale):
    day = GridCity(scale=scale).draw_day(3)
    validate_day(day)
    here, target = np.indices(day.travel.shape)
    step = day.next_junction
    assert np.allclose(day.travel[here, step] + day.travel[step, target], day.travel, 0, 1e-10)
    assert ((step == here) == (here == target)).all()
    assert day.travel[here, step].max() <= 1  # one block at a time
    assert (day.requests.pickup != day.requests.delivery).all()
    assert (np.diff(day.requests.call) >= 0).all()


def test_the_windows_are_those_of_manhattan():
    day = GridCity(wait=3, seats=6).draw_day(0)
    requests = day.requests
    direct = day.travel[requests.pickup, requests.delivery]
    assert np.array_equal(requests.due, requests.call)
    assert np.array_equal(requests.pickup_latest, requests.call + 3)
    assert np.allclose(requests.delivery_latest, requests.call + direct + 6)
    assert set(day.vehicles.seats) == {6}
    assert day.vehicles.shift_end.min() >= requests.delivery_latest.max() + day.travel.max()


def test_days_share_their_tables_in_the_form_that_the_engine_reads():
    one, other = GridCity().draw_day(0), GridCity(vehicles=5).test_day(0)
    assert one.travel is other.travel and one.next_junction is other.next_junction
    assert one.travel.flags.carray and one.travel.dtype == np.float64
    assert one.next_junction.flags.f_contiguous and one.next_junction.dtype == np.int16
    assert len(pickle.dumps(GridCity())) < 500


def test_the_fleet_does_not_change_the_calls_and_no_seed_draws_a_test_day():
    calls = calls_of(GridCity().draw_day(0))
    assert np.array_equal(calls, calls_of(GridCity(vehicles=7).draw_day(0)))
    assert not np.array_equal(calls[:100], calls_of(GridCity().test_day(0))[:100])


def test_scale_multiplies_the_city_and_leaves_its_trips_about_as_long():
    small, large = GridCity().draw_day(0), GridCity(scale=4).draw_day(0)
    assert (len(small.vehicles), len(large.vehicles)) == (100, 400)
    assert (len(small.locations), len(large.locations)) == (400, 1600)
    assert len(small.requests) == pytest.approx(30_000, rel=0.15)
    assert len(large.requests) == pytest.approx(4 * len(small.requests), abs=4)
    short, long = (day.travel[day.requests.pickup, day.requests.delivery] for day in (small, large))
    assert long.mean() == pytest.approx(short.mean(), rel=0.3)


def test_commuters_ride_to_the_centre_in_the_morning_and_back_in_the_evening():
    day = GridCity().draw_day(0)
    requests, from_centre = day.requests, day.travel[10 * 20 + 10]
    outward = from_centre[requests.delivery] - from_centre[requests.pickup]
    assert outward[np.isin(requests.call // 60, (6, 7, 8))].mean() < -3
    assert outward[np.isin(requests.call // 60, (16, 17, 18))].mean() > 1


def test_the_forecast_is_the_mean_of_the_history():
    city = GridCity()
    history, forecast = city.history(), city.forecast()
    days = len(np.unique(history.due.astype("datetime64[D]")))
    at_eight = history.due.astype("datetime64[h]").astype(int) % 24 == 8
    seen = np.zeros((25, 25))
    np.add.at(seen, (history.origin[at_eight], history.destination[at_eight]), 1 / days)
    expected = forecast.expected(dt.datetime(2025, 1, 1, 8))
    assert np.abs(seen - expected).sum() < 0.2 * expected.sum()


def test_each_junction_lies_in_the_outline_of_its_zone():
    from darp_env.importing.geojson import areas_of, zones_at

    city = GridCity(scale=1.3)
    at = city.draw_day(0).locations
    assert tuple(zones_at(areas_of(city.boundaries(), "grid"), at.lat, at.lon)) == at.zone
    assert sorted(zone for zone, kind in zip(at.zone, at.landmark, strict=True) if kind) == sorted(
        city.zones
    )


def test_a_day_may_have_a_million_requests_and_ten_thousand_vehicles():
    streets = streets_of(Plan.of_scale(1))
    fleet = fleet_at(np.zeros(10_000, np.int64), 4, 5, streets.longest_trip)
    calls = np.tile([600, 0, 1], (1_000_001, 1))
    validate_day(day_of_rides("grid", streets, calls[1:], fleet, 5))
    with pytest.raises(InputError, match="1,000,001 requests; the limit is 1,000,000"):
        validate_day(day_of_rides("grid", streets, calls, fleet, 5))


@pytest.mark.parametrize("scale", [0.001, 1, 2.2, 2.3, 10])
def test_a_saved_day_finds_its_map_by_its_junctions(scale):
    assert city_with(Plan.of_scale(scale).locations()).roads() == GridCity(scale=scale).roads()
    assert city_with(small_day([vehicle()], []).locations) is None


def test_the_city_option_names_it_in_plain_json():
    assert city_of("grid") == GridCity()
    assert repr(city_of({"name": "grid", "scale": 2})) == "GridCity(scale=2)"
    with pytest.raises(InputError, match="GridCity has no setting 'scales'; did you mean 'scale'"):
        city_of({"name": "grid", "scales": 2})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scale": 0}, "scale is 0"),
        ({"vehicles": 1.5}, "vehicles is 1.5; give a whole number"),
        ({"wait": -1}, "wait is -1"),
        ({"scale": 30}, "requests, and the limit is 1,000,000"),
        ({"scale": 50, "requests": 10}, "junctions, and the limit is 15,000"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        GridCity(**settings)
