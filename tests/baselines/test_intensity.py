import math

import numpy as np
import pytest

from baselines.intensity import IntensityAgent, PastNodes, waiting_share
from darp_env.errors import InputError
from darp_env.problem.city import History
from darp_env.problem.day import Locations
from darp_env.problem.geometry import great_circle_km
from tests.baselines.waiting_state import WaitingState

KM = 1 / 111.195  # in degrees of latitude, and of longitude on the equator


def history_of(minutes, origins, destinations, duration):
    zone = np.zeros(len(minutes), dtype=np.int64)
    due = np.datetime64("2024-01-01T00:00") + np.array(minutes, dtype="timedelta64[m]")
    ends = *np.array(origins, dtype=float).T, *np.array(destinations, dtype=float).T
    return History(("a",), due, zone, zone, *ends, np.full(len(due), duration), zone + np.inf)


def locations_of(*points):
    lat, lon = np.array(points, dtype=float).T
    blank = ("",) * len(lat)
    return Locations(tuple(map(str, range(len(lat)))), lat, lon, blank, blank, blank)


@pytest.mark.parametrize("centre", [(48.2, 16.4), (-33.9, -70.6), (-16.8, 180.0)])
@pytest.mark.parametrize(("side", "interval"), [(1.0, 30), (3.0, 240), (50.0, 1440)])
def test_the_index_agrees_with_a_scan(centre, side, interval):
    rng = np.random.default_rng(0)

    def points(count):
        lat, lon = rng.normal(centre, 2 * KM, (count, 2)).T
        return np.column_stack([lat, (lon + 180) % 360 - 180])

    minutes, ends = rng.integers(0, 30 * 1440, 3000), points(6000)
    nodes = PastNodes(history_of(minutes, ends[:3000], ends[3000:], 25.0), side, interval)
    times = np.concatenate([minutes, minutes + 25])
    node_east, node_north = nodes.on_map(*ends.T)
    for (lat, lon), minute in zip(points(60), [0, 1439, 1500, *range(7, 1430, 25)], strict=True):
        east, north = nodes.on_map(lat, lon)
        near = (abs(node_east - east) <= 1) & (abs(node_north - north) <= 1)
        near &= abs((times - minute + 720) % 1440 - 720) <= interval / 2
        scanned = great_circle_km(lat, lon, *ends[near].T).mean() if near.any() else math.inf
        assert nodes.intensity(east, north, minute) == pytest.approx(scanned, rel=2e-3)


@pytest.mark.parametrize(
    ("here", "there", "wait", "share"),
    [
        (1.0, 3.0, 20.0, 0.75),
        (3.0, 1.0, 5.0, 0.25),
        (1.0, 3.0, 4.9, 1.0),
        (3.0, 1.0, 4.9, 0.0),
        (2.0, 2.0, 4.0, 0.0),  # the paper stays only above one half
        (math.inf, 1.0, 20.0, 0.0),
        (1.0, math.inf, 20.0, 1.0),
        (math.inf, math.inf, 20.0, 1.0),
        (0.0, 0.0, 20.0, 1.0),
        (1.0, 0.0, 20.0, 0.0),
        (math.nan, 1.0, 20.0, 1.0),
        (1.0, math.nan, 20.0, 1.0),
    ],
)
def test_the_ratio_and_the_five_minute_rule(here, there, wait, share):
    assert waiting_share(here, there, wait) == share


# One past trip, at 10:00 from 0.2 km north of place 0, to 0.6 km north of place 1 at 10:40.
PAST = history_of([600], [(0.2 * KM, 0)], [(0.6 * KM, 10 * KM)], 40.0)
PLACES = locations_of((0, 0), (0, 10 * KM), (math.nan, math.nan))


def act(agent, gaps, history=PAST, locations=PLACES):
    state = WaitingState(gaps, locations=locations, require_history=lambda: history)
    return agent.act(None, state).tolist()


def test_each_end_is_judged_at_its_own_time():
    gaps = [
        (0, 0, 1, 600, 625, 640),  # 1 - 0.2 / (0.2 + 0.6) of the wait is spent at place 0
        (1, 0, 1, 600, 685, 700),  # nothing happened at place 1 at 11:40
        (2, 0, 1, 500, 625, 640),  # nor at place 0 at 8:20
        (3, 2, 1, 600, 625, 640),  # no coordinates
    ]
    assert act(IntensityAgent(2.0, 20.0), gaps) == pytest.approx([0.5, 1, -1, 1, 1, 1], abs=1e-4)


def test_nothing_carries_over_to_another_day_or_history():
    agent, gaps = IntensityAgent(2.0, 20.0), [(0, 0, 1, 600, 625, 640)]
    assert act(agent, gaps)[0] == pytest.approx(0.5, abs=1e-4)
    moved = locations_of((0, 0), (0.4 * KM, 10 * KM))
    assert act(agent, gaps, locations=moved)[0] == pytest.approx(0, abs=1e-4)
    later = history_of([640], [(0.6 * KM, 10 * KM)], [(0, 0)], 40.0)
    assert act(agent, gaps, later, moved)[0] == -1


def test_locations_may_become_known_during_the_day():
    agent = IntensityAgent(2.0, 20.0)
    state = WaitingState([], locations=locations_of((0, 0)), require_history=lambda: PAST)
    assert agent.act(None, state).tolist() == [1] * 6
    state.locations, state.gaps = PLACES, WaitingState([(0, 0, 1, 600, 625, 640)]).gaps
    assert agent.act(None, state)[0] == pytest.approx(0.5, abs=1e-4)
    assert IntensityAgent(1.0, 20.0).act(None, state)[0] == 1  # 0.6 km is outside this square


def test_missing_coordinates_are_asked_for():
    nowhere = [(math.nan, math.nan)]
    with pytest.raises(InputError, match="history with coordinates"):
        act(IntensityAgent(), [], history=history_of([600], nowhere, nowhere, 10.0))
    with pytest.raises(InputError, match=r"add lat and lon to locations\.csv"):
        act(IntensityAgent(), [], locations=locations_of(*nowhere))


@pytest.mark.parametrize("sizes", [{"side": 0}, {"side": "2"}, {"interval": math.nan}])
def test_bad_sizes_are_refused(sizes):
    with pytest.raises(InputError, match=next(iter(sizes))):
        IntensityAgent(**sizes)
