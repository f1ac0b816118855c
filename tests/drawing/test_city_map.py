"""Maps of cities that have boundaries."""

import json
import shutil

import numpy as np
import pytest
from PIL import ImageColor

from darp_env import DarpEnv, Vienna, load_city
from darp_env.cli import main
from darp_env.drawing.city_map import LAND, CityMap
from darp_env.drawing.palette import PAPER
from darp_env.importing.geojson import areas_of, zones_at
from tests.importing.trip_lists import imported, trip

SIZE = 680, 560
TRIPS = [trip("2026-12-21 08:30"), trip("2026-12-22 08:30")]  # from 16.3, 48.2 to 16.4, 48.25


def circle(radius, lon=16.35, lat=48.225, corners=64):
    angles = np.linspace(0, 2 * np.pi, corners + 1)
    return np.column_stack([lon + 1.5 * radius * np.cos(angles), lat + radius * np.sin(angles)])


def town_with(folder, credit="", **zones):
    features = [
        {"id": zone, "geometry": {"type": "Polygon", "coordinates": [r.tolist() for r in rings]}}
        for zone, rings in zones.items()
    ]
    path = folder / "areas.geojson"
    path.write_text(json.dumps({"attribution": credit, "features": features}))
    imported(folder, TRIPS, {"zones": path})
    path.unlink()
    return load_city(folder / "city")


def map_of(city):
    day = city.test_day(0)
    return CityMap(day.locations, day.vehicles.depot, city, SIZE)


def test_vienna_is_drawn_whole_with_each_label_in_its_district():
    city = Vienna(scale=0.1)
    drawn = map_of(city)
    assert len(drawn.outlines) == 23
    assert all(drawn.holds(ring) for ring, _ in drawn.outlines)
    areas = [
        area._replace(rings=[drawn.pixels(*ring.T[::-1]) for ring in area.rings])
        for area in areas_of(city.boundaries(), "Vienna")
    ]
    texts, x, y = zip(*drawn.labels, strict=True)
    assert zones_at(areas, np.array(y), np.array(x)) == list(texts)
    assert sorted(texts, key=int) == list(city.zones)


def test_a_frame_shows_an_imported_citys_areas_with_their_holes(tmp_path):
    city = town_with(tmp_path, ring=[circle(0.05), circle(0.025)], core=[circle(0.0125)])
    env = DarpEnv(city=city, search="insert", foresight=True, render_mode="rgb_array")
    env.reset(seed=0)
    frame = env.render()
    # The outer circle is 532 pixels high, around the middle of the map.
    north = [tuple(frame[280 - pixels, 310]) for pixels in (30, 100, 200, 275)]
    assert north == [ImageColor.getrgb(colour) for colour in (LAND, PAPER, LAND, PAPER)]


def test_a_file_of_a_whole_country_in_fine_detail_gives_a_small_map_of_the_town(tmp_path):
    here, far = circle(0.06, corners=50_000), circle(0.06, lon=12)
    drawn = map_of(town_with(tmp_path, here=[here], far=[far], in_metres=[far * 1e5]))
    ((ring, _),) = drawn.outlines
    assert len(ring) < 5000
    assert np.ptp(ring[:, 1]) > SIZE[1]


def test_a_runs_report_finds_its_city_and_does_without_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    town_with(tmp_path, "<i>Survey office</i>", all=[circle(0.06)])
    credit, traced = "Map data: &lt;i&gt;Survey office", "land nearest to their locations"

    def page(*words):
        assert main(words) == 0
        text = (tmp_path / "run" / "report.html").read_text("utf-8")
        return credit in text, traced in text

    assert page("run", "--city", "city", "--search", "insert", "--out", "run") == (True, False)
    assert page("report", "run") == (True, False)
    shutil.move("city", "moved")
    assert page("report", "run") == (False, True)
    assert page("report", "run", "--city", "moved") == (True, False)


@pytest.mark.parametrize("zones", [None, 2])
def test_importing_again_with_other_zones_drops_the_outlines(tmp_path, zones):
    assert town_with(tmp_path, all=[circle(0.06)]).boundaries()
    imported(tmp_path, TRIPS, {"zones": zones})
    assert load_city(tmp_path / "city").boundaries() is None
