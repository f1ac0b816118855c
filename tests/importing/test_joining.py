"""Where places join the roads, and which roads a trip may use. Points are metres east and north."""

import math

import numpy as np
import pytest

from darp_env.errors import InputError
from darp_env.importing.roads.graph import RoadGraph
from darp_env.importing.roads.joining import Joiner
from darp_env.importing.roads.reading import read_roads
from darp_env.problem.geometry import great_circle_km
from tests.importing.test_roads import CUT_OFF, KM, between, direct, osm
from tests.importing.trip_lists import imported

STREET = {"highway": "residential"}  # 500 m take a minute.


def degrees(east, north):
    return 48 + north / 1000 * KM, 16 + east / 1000 * KM / math.cos(math.radians(48))


def map_of(folder, *ways, barriers=()):
    """Write ways that are given as their points and tags. They meet where they share a point."""
    points = dict.fromkeys(point for line, _ in ways for point in line)
    ids = {point: number for number, point in enumerate(points, start=1)}
    return osm(
        folder,
        *(([ids[point] for point in line], tags) for line, tags in ways),
        nodes={number: degrees(*point) for point, number in ids.items()},
        barriers={ids[point]: tags for point, tags in barriers},
    )


def trips_on(folder, roads, *trips, **settings):
    rows = [between(degrees(*origin), degrees(*destination)) for origin, destination in trips]
    report, (day,) = imported(folder, rows, roads=roads, **settings)
    return report, day


def minutes(folder, roads, *trips):
    return pytest.approx(direct(trips_on(folder, roads, *trips)[1]), abs=0.02)


def test_a_place_joins_its_own_street_and_not_a_node_behind_it(tmp_path):
    roads = map_of(tmp_path, ([(-1000, 0), (2000, 0), (2000, 60), (0, 60)], STREET))
    assert minutes(tmp_path, roads, [(0, 20), (500, 0)], [(0, 40), (500, 0)]) == [1, 7.12]


def test_places_on_one_segment_of_a_one_way_street_keep_their_order(tmp_path):
    ring = [(0, 0), (1000, 0), (1000, 20), (0, 20), (0, 0)]
    roads = map_of(tmp_path, (ring, STREET | {"oneway": "yes"}))
    first, second, across = (250, -5), (750, -5), (750, 25)
    trips = [first, second], [second, first], [second, across]
    assert minutes(tmp_path, roads, *trips) == [1, 3.08, 1.04]


@pytest.mark.parametrize(
    "tags",
    [{"tunnel": "yes"}, {"bridge": "viaduct"}, {"highway": "motorway"}, {"motorroad": "yes"}],
)
def test_no_house_is_entered_from_a_tunnel_a_bridge_or_a_motorway(tmp_path, tags):
    street = [(-2000, 0), (-2000, 40), (2000, 40), (2000, 0)], STREET
    roads = map_of(tmp_path, street, ([(-2000, 0), (2000, 0)], {"highway": "primary"} | tags))
    assert minutes(tmp_path, roads, [(0, 10), (500, 40)], [(0, 0), (500, 40)]) == [1, 1]


@pytest.mark.parametrize(("tags", "expected"), [({}, 1), ({"tunnel": "yes"}, 7.32)])
def test_a_house_joins_no_street_across_a_motorway(tmp_path, tags, expected):
    streets = [(-500, -30), (2000, -30), (2000, 130), (-500, 130)], STREET
    roads = map_of(tmp_path, streets, ([(-900, 0), (1900, 0)], {"highway": "motorway"} | tags))
    assert minutes(tmp_path, roads, [(0, 20), (500, 130)]) == [expected]


def test_a_street_is_driven_up_to_its_barrier_from_both_sides(tmp_path):
    ring = [(0, 0), (500, 0), (1000, 0), (1000, 500), (0, 500), (0, 0)]
    roads = map_of(tmp_path, (ring, STREET), barriers=[((500, 0), {"barrier": "bollard"})])
    assert minutes(tmp_path, roads, [(0, 0), (450, 0)], [(450, 0), (550, 0)]) == [0.9, 5.8]


AROUND = [(-500, 0), (0, 0), (0, 2000), (1000, 2000), (1000, 0), (1500, 0)], STREET


@pytest.mark.parametrize("tags", [{"motor_vehicle": "destination"}, {"access": "delivery"}])
def test_a_road_for_residents_serves_only_trips_that_begin_or_end_there(tmp_path, tags):
    residents = [(0, 0), (100, 0), (200, 0), (1000, 0)], STREET | tags
    driveways = [([(east, 0), (east, -50)], STREET) for east in (100, 200)]
    roads = map_of(tmp_path, AROUND, residents, *driveways)
    west, east, resident, yard = (-500, 0), (1500, 0), (250, 0), (100, -50)
    trips = [west, east], [west, resident], [resident, east], [east, yard], [yard, resident]
    assert minutes(tmp_path, roads, *trips) == [12, 1.5, 2.5, 2.9, 0.4]


def test_a_gate_for_residents_keeps_through_traffic_out(tmp_path):
    gate = (500, 0), {"barrier": "gate", "access": "destination"}
    roads = map_of(tmp_path, AROUND, ([(0, 0), (500, 0), (1000, 0)], STREET), barriers=[gate])
    assert minutes(tmp_path, roads, [(-500, 0), (1500, 0)], [(-500, 0), (750, 0)]) == [12, 2.5]


def test_a_road_for_residents_is_used_where_there_is_no_other(tmp_path):
    residents = [(1500, 0), (2000, 0)], STREET | {"access": "destination"}
    roads = map_of(tmp_path, AROUND, residents, ([(2000, 0), (3000, 0)], STREET))
    assert minutes(tmp_path, roads, [(1000, 0), (3000, 0)]) == [4]


MAINLAND, ISLAND = ([(0, 0), (5000, 0)], STREET), ([(0, 100), (1000, 100)], STREET)


def test_a_place_on_an_island_is_named_however_near_the_mainland_is(tmp_path):
    roads = map_of(tmp_path, MAINLAND, ISLAND)
    report, _ = trips_on(tmp_path, roads, [(0, 0), (500, 100)], [(0, 0), (3000, 100)])
    assert [note for note in report.notes if note.startswith("Check")] == [
        f"Check 'place-2' at 48.00090, 16.00672: {CUT_OFF}, by 100 m."
    ]


def test_trips_that_are_all_on_the_island_use_its_roads(tmp_path):
    roads = map_of(tmp_path, MAINLAND, (ISLAND[0], {"highway": "service"}))
    assert minutes(tmp_path, roads, [(0, 100), (500, 100)]) == [2]


def test_roads_that_reach_few_of_the_places_are_refused(tmp_path):
    apart = [([(0, north), (500, north)], STREET) for north in (400, 800)]
    trips = [(0, 0), (0, 400)], [(500, 400), (0, 800)], [(500, 800), (0, 0)]
    with pytest.raises(InputError, match="reach only 1 of the 5 places"):
        trips_on(tmp_path, map_of(tmp_path, MAINLAND, *apart), *trips)


def test_the_nearest_point_agrees_with_trying_every_metre(tmp_path):
    rng = np.random.default_rng(0)
    corners, places = rng.uniform(0, 2000, (12, 2)), rng.uniform(-500, 2500, (200, 2))
    graph = RoadGraph.of(read_roads(map_of(tmp_path, ([*map(tuple, corners)], STREET))))
    joins = Joiner(graph, graph.parts() == 0).join(np.column_stack(degrees(*places.T)))
    along = np.linspace(corners[:-1], corners[1:], 2000).reshape(-1, 2)
    km = great_circle_km(*degrees(*places.T[:, :, None]), *degrees(*along.T))
    assert joins.km == pytest.approx(km.min(axis=1), abs=0.001)
