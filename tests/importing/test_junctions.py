"""Cities whose locations are the junctions of their roads. Points are metres east and north."""

import numpy as np
import pytest

from darp_env import audit_run, load_city, run_day
from darp_env.errors import InputError
from darp_env.importing import ImportSettings
from darp_env.importing.roads import junctions
from tests.importing.test_joining import AROUND, STREET, degrees, map_of, trips_on
from tests.importing.test_roads import between, direct
from tests.importing.trip_lists import imported


def awkward_grid(folder, seed):
    """Six streets each way, 150 m apart, with a bend in each block and tags at random."""
    rng, ways = np.random.default_rng(seed), []
    kinds = [{}, {}, {"oneway": "yes"}, {"oneway": "-1"}, {"access": "destination"}]
    for street in range(0, 900, 150):
        for block in range(0, 750, 150):
            line = [(street, block), (street + 9, block + 70), (street, block + 150)]
            for points in (line, [point[::-1] for point in line]):
                tags = kinds[rng.integers(5)] | {"maxspeed": rng.integers(10, 60)}
                ways.append((points, STREET | tags))
    return map_of(folder, *ways), rng.uniform(0, 750, (12, 2, 2))


def require_tables_that_agree(day):
    """Each way must reach its end, and a vehicle must be able to turn at each junction on it."""
    origin, target = np.indices(day.travel.shape)
    at = origin
    for _ in day.locations.id:
        at = day.next_junction[at, target]
        assert day.travel[origin, at] + day.travel[at, target] == pytest.approx(
            day.travel, abs=1e-9
        )
    assert (at == target).all()


def test_places_move_to_a_junction_or_get_one_of_their_own(tmp_path):
    main, side = [(0, 0), (500, 0), (700, 0), (2000, 0)], [(500, 0), (500, 250)]
    roads = map_of(tmp_path, (main, STREET), (side, STREET))
    trips = [(40, 10), (500, 240)], [(1250, 20), (0, 0)], [(1290, 0), (0, 0)]
    report, day = trips_on(tmp_path, roads, *trips, junctions=True, depot="48,16")
    assert direct(day) == [1.5, 2.5, 2.5]
    start, end = day.requests.pickup[0], day.requests.delivery[0]
    corner = day.next_junction[start, end]
    assert (day.locations.lat[corner], day.locations.lon[corner]) == pytest.approx(degrees(500, 0))
    assert day.next_junction[corner, end] == end
    assert day.vehicles.depot[0] == start and day.locations.landmark[start] == "depot"
    assert not (report.train_days[0] / "travel.csv").exists()


@pytest.mark.parametrize(("seed", "most"), [(0, 5000), (1, 5000), (2, 25)])
def test_the_tables_agree_on_awkward_streets(tmp_path, monkeypatch, seed, most):
    monkeypatch.setattr(junctions, "USUAL_JUNCTIONS", most)
    roads, trips = awkward_grid(tmp_path, seed)
    report, day = trips_on(tmp_path, roads, *trips, junctions=True)
    require_tables_that_agree(day)
    assert ("were left out" in " ".join(report.notes)) == (most == 25)


def test_the_times_are_those_of_the_roads_in_whole_seconds(tmp_path):
    residents = [(0, 0), (1000, 0)], STREET | {"access": "destination"}
    trips = [(-500, 0), (1500, 0)], [(-500, 0), (251, 0)]
    roads = map_of(tmp_path, AROUND, residents)
    _, day = trips_on(tmp_path, roads, *trips, junctions=True, congestion=1.5)
    assert direct(day) == pytest.approx([18, 2.25], abs=0.02)
    assert 60 * day.travel == pytest.approx(np.round(60 * day.travel), abs=1e-9)


def test_a_ring_that_has_no_junction(tmp_path):
    ring = [(0, 0), (500, 0), (500, 500), (0, 500), (0, 0)], STREET | {"oneway": "yes"}
    _, day = trips_on(tmp_path, map_of(tmp_path, ring), [(500, 0), (0, 0)], junctions=True)
    assert direct(day) == [3]


def test_the_city_plays_and_its_days_share_their_tables(tmp_path):
    roads, trips = awkward_grid(tmp_path, 0)
    rows = [
        between(degrees(*origin), degrees(*end), time=f"2026-12-2{number % 2} 8:{10 + number}")
        for number, (origin, end) in enumerate(trips)
    ]
    report, days = imported(tmp_path, rows, roads=roads, junctions=True, notice=5, vehicles=2)
    assert days[0].travel is days[1].travel
    imported(tmp_path, rows, roads=roads, junctions=True, notice=5, vehicles=2)  # It is replaced.
    run = run_day(city=load_city(report.folder), day=0, search="insert", freeze="junction")
    assert audit_run(run) == [] and run.day.next_junction is not None


def test_junctions_need_roads_and_have_a_limit(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="from --roads"):
        ImportSettings(junctions=True)
    monkeypatch.setattr(junctions, "MAX_LOCATIONS", 5)
    roads, trips = awkward_grid(tmp_path, 0)
    with pytest.raises(InputError, match="the limit is 5; import a smaller area"):
        trips_on(tmp_path, roads, *trips, junctions=True)
