"""The report shows where and when calls were rejected, and stays small however large the day."""

from dataclasses import replace

import numpy as np
import pytest

from darp_env import run_day, save_run, write_run_page
from darp_env.views import sample
from darp_env.views.hours import Periods, hour_and_zone_table
from tests.days import street, trip, van
from tests.views.browser import chromium, opened
from tests.views.samples import street_locations
from tests.views.test_run_page import rows_of


@pytest.fixture(scope="module")
def run():
    """Vans stand at 0, 1, 2 and 3, and each serves a call there. None can reach 30 or 50 in time.

    In the first hour there are these four calls and two at 50. In the third there is one at 30.
    """
    near = [trip(place, 9, (5, 5.5), call=5, load=(4, 0, 0)) for place in range(4)]
    far = [trip(at, 9, (call, call + 1), call=call) for at, call in ((50, 9), (50, 9), (30, 130))]
    day = street([van(depot) for depot in range(4)], far + near).day(street_locations())
    return run_day(day=day, search="insert", rejection={"price": 60, "above": 0})


@pytest.mark.parametrize(("width", "whole"), [(1280, True), (390, False)])
def test_rejections_are_of_the_whole_day(run, tmp_path, monkeypatch, width, whole):
    if not whole:
        monkeypatch.setattr(sample, "MOST_REQUESTS", 5)
        monkeypatch.setattr(sample, "SAMPLED_VEHICLES", 2)
    save_run(run, tmp_path)
    with chromium() as browser, opened(browser, write_run_page(tmp_path), width) as page:
        assert [text.split() for text in page.locator("#periods button").all_inner_texts()] == [
            ["all", "day", "3", "of", "7", "43%"],
            ["00:00", "2", "of", "6", "33%"],
            ["02:00", "1", "of", "1", "100%"],
        ]
        assert rows_of(page, "#by-pickup tbody") == [
            *(["all", "2", "0", "1", "3"], ["east", "2", "", "", "2"], ["west", "", "", "1", "1"])
        ]
        circles = page.locator("#circles circle")
        assert circles.all_text_contents() == ["1 of 1 rejected", "2 of 2 rejected"]
        west, east = (float(circle.get_attribute("cx")) for circle in circles.all())
        assert west < east
        page.locator("#periods button").last.click()
        assert circles.all_text_contents() == ["1 of 1 rejected"]

        assert page.locator(".lane svg").count() == (4 if whole else 2)
        text = page.inner_text("main")
        assert ("covers 2 of its 4 vehicles" in text) != whole
        assert "57.1%" in text and "Driven, as great circles" in text
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_sample_keeps_each_stop_with_its_vehicle_and_request(run, monkeypatch):
    monkeypatch.setattr(sample, "MOST_VEHICLES", 3)
    monkeypatch.setattr(sample, "SAMPLED_STOPS", len(run.stops) // 2)
    before, part = run.stops.copy(), sample.replayed_part(run)

    def visits(run):
        stops, day = run.stops[run.stops["request"] >= 0], run.day
        return [(day.vehicles.id[s[0]], day.requests.id[s[2]], *s[3:]) for s in stops.tolist()]

    assert part.day.vehicles.id == ("0", "2") and len(part.day.requests) == 2
    assert visits(part) == [visit for visit in visits(run) if visit[0] in ("0", "2")]
    assert run.stops.tolist() == before.tolist()
    assert len(sample.replayed_part(replace(run, stops=run.stops[:0])).day.requests) == 0


def test_a_week_of_many_zones_makes_a_small_table():
    times, zones = np.arange(1000) * 10.0, [f"zone {number}" for number in range(100)]
    periods = Periods.covering(times)
    cells = hour_and_zone_table(periods, zones, np.arange(1000) % 100, np.ones(1000))
    assert len(periods.starts) == 24 and cells.count("<tr>") == 33
    assert "70 more" in cells and ">700<" in cells and ">1,000<" in cells
