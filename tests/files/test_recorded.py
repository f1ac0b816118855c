import pickle

import pytest

from darp_env.errors import InputError
from darp_env.files.folders import save_day
from darp_env.files.recorded import RecordedCity
from tests.problem.samples import PLACES, request, small_day, vehicle


def day(name, vehicles=1):
    places = [{"id": place, "zone": place[0]} for place in PLACES]
    return small_day([vehicle(id=n) for n in range(vehicles)], [request(id=name)], places)


def test_seeds_go_through_the_days_and_never_reach_a_test_day(tmp_path):
    save_day(day("b", vehicles=3), tmp_path)
    city = RecordedCity([day("a"), tmp_path], [day("held", vehicles=2)], name="town")
    city = pickle.loads(pickle.dumps(city))
    assert [city.draw_day(seed).requests.id[0] for seed in range(5)] == list("ababa")
    assert city.test_day(0).requests.id == ("held",) and city.test_day(0).city == "town"
    assert (city.slots, city.zones, city.num_test_days) == (3, ("c", "d", "h"), 1)


def test_the_repr_tells_cities_apart_by_their_contents():
    assert repr(RecordedCity([day("a")])) == repr(RecordedCity([day("a")]))
    assert repr(RecordedCity([day("a")])) != repr(RecordedCity([day("b")]))


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: RecordedCity([]), "at least one day"),
        (lambda: RecordedCity("days"), "a list"),
        (lambda: RecordedCity([day("a")], zones=["c", "d"]), "zone 'h'"),
        (lambda: RecordedCity([day("a")]).test_day(0), "no test days"),
        (lambda: RecordedCity([day("a")]).draw_day(-1), "seed is -1"),
        (lambda: RecordedCity([], [day("a")]).draw_day(0), "held out"),
        (lambda: RecordedCity([], [day("a")]).test_day(1), "from 0 to 0"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(InputError, match=message):
        action()
