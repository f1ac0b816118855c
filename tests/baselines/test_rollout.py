import pytest

from darp_env import InputError, RecordedCity, run_day
from darp_env.audit.runs import audit_run
from darp_env.baselines import RolloutAgent
from tests.days import street, trip, van

VANS = [van(), van(depot=2, room=(4, 0, 0))]


def calling_at(time):
    """Either van can take the booked trip, but only the first a stretcher, which calls at 20."""
    lying = trip(0, 3, (time, time), call=time, load=(0, 1, 0))
    return street(VANS, [trip(0, 30, (5, 15)), lying]).day()


def test_it_keeps_the_vehicle_that_other_days_have_needed():
    city = RecordedCity([calling_at(20)] * 3)
    today = street(VANS, [trip(0, 30, (6, 15))]).day()
    vehicles = []
    for agent in ("myopic", RolloutAgent(forks=8)):
        stops = run_day(agent, day=today, city=city, control="assign", search="insert").stops
        vehicles += set(stops["vehicle"][stops["request"] == 0].tolist())
    assert vehicles == [0, 1]


@pytest.mark.parametrize("control", ["assign", "relocate"])
def test_a_day_is_played_by_the_rules_and_repeats(town, control):
    runs = [run_day(RolloutAgent(forks=1), city=town, control=control) for _ in range(2)]
    assert audit_run(runs[0]) == []
    assert runs[0].stops.tolist() == runs[1].stops.tolist()


def test_settings_are_checked():
    with pytest.raises(InputError, match="forks"):
        RolloutAgent(forks=0)
