"""Waits, detours, sharing, empty driving and kilometres, on days that can be checked by hand."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

from darp_env import InputError, audit_run, load_day, load_run, save_day, service_figures
from darp_env.problem.geometry import EARTH_RADIUS_KM
from darp_env.problem.run import REJECTED_ROW, Run
from darp_env.problem.validation import validate_day
from tests.audit.test_audit import disrupted_run, log, plain_run
from tests.days import random_rows, street, trip, van
from tests.episodes import play
from tests.test_fixtures import FIXTURES

KM_A_DEGREE = math.radians(EARTH_RADIUS_KM)


def shared_run():
    """Requests 0 and 1 share the van, 2 rides alone, and 3 is rejected.

    The van drives 0-10 empty, 10-14 with one, 14-30 with two, 30-20 with one, 20-40 empty, 40-50
    with one, and 50-0 empty. Each place lies a hundredth of a degree north of the last.
    """
    trips = [
        trip(10, 20, (4, 900), service=(1, 0)),
        trip(14, 30, call=5, service=(2, 3)),
        trip(40, 50, (70, 900)),
        trip(1, 2),
    ]
    places = [{"id": place, "lat": 48 + place / 100, "lon": 16} for place in range(61)]
    stops = log(
        (0, "start", -1, 0, 0, 0, 0, 0),
        (0, "pickup", 0, 10, 10, 10, 11, 11),
        (0, "pickup", 1, 14, 15, 15, 17, 17),
        (0, "delivery", 1, 30, 33, 33, 36, 36),
        (0, "delivery", 0, 20, 46, 46, 46, 46),
        (0, "pickup", 2, 40, 66, 70, 70, 70),
        (0, "delivery", 2, 50, 80, 80, 80, 80),
        (0, "end", -1, 0, 130, 130, 130, 130),
    )
    return Run(street([van()], trips).day(places), stops, {}, np.array([(3, 0)], REJECTED_ROW))


BY_HAND = {
    "served_share": 3 / 4,
    "mean_wait": ((10 - 4) + (15 - 5) + 0) / 3,
    "mean_detour": ((46 - 11 - 10) + 0 + 0) / 3,
    "shared_share": 2 / 3,
    "empty_share": (10 + 20 + 50) / 120,
    "occupancy": (4 + 2 * 16 + 10 + 10) / 120,
    "km": 1.2 * KM_A_DEGREE,
    "km_great_circle": 1,
}


def service_faults(run, figures):
    faults = audit_run(replace(run, summary=run.summary | figures))
    return [fault.split()[1] for fault in faults if fault.split()[1] in BY_HAND]


def test_each_figure_by_hand():
    assert service_figures(shared_run()) == pytest.approx(BY_HAND)
    assert service_faults(shared_run(), BY_HAND) == []


@pytest.mark.parametrize("name", BY_HAND)
def test_the_audit_finds_a_wrong_or_missing_figure(name):
    assert service_faults(shared_run(), BY_HAND | {name: BY_HAND[name] + 0.01}) == [name]
    others = {other: value for other, value in BY_HAND.items() if other != name}
    assert service_faults(shared_run(), others) == [name]


def test_a_rescued_rider_is_served_once_and_those_who_stay_away_do_not_count():
    """Ann's ride lasts from 503 to 533, where the direct trip takes 5 minutes."""
    figures = service_figures(disrupted_run())
    wanted = {"served_share": 1, "mean_wait": 0, "mean_detour": 25, "shared_share": 0}
    wanted |= {"empty_share": 55 / 60, "occupancy": 5 / 60}
    assert {name: figures[name] for name in wanted} == pytest.approx(wanted)
    assert service_faults(disrupted_run(), figures) == []


def test_congestion_is_no_detour():
    rows = street([van()], [trip(10, 40, (50, 900))])._replace(congestion=(1, *[2] * 23))
    played = play(rows, search="insert")
    assert played.stop(0, "delivery")["start"] == 50 + 10 + 2 * 20
    assert played.summary["mean_detour"] == pytest.approx(0)
    assert "km" not in played.summary and "km_great_circle" not in played.summary


def test_kilometres_follow_the_junctions():
    """The only way between the depot and the clinic passes the home."""
    run = plain_run()
    places = replace(run.day.locations, lat=np.array([48, 48.03, 48.01]), lon=np.full(3, 16.0))
    following = np.array([[0, 1, 1], [0, 1, 2], [1, 1, 2]], np.int16)
    run = replace(run, day=replace(run.day, locations=places))
    assert service_figures(run)["km"] == pytest.approx((0.03 + 0.02 + 0.01) * KM_A_DEGREE)
    run = replace(run, day=replace(run.day, next_junction=following))
    figures = service_figures(run)
    assert (figures["km"], figures["km_great_circle"]) == pytest.approx((0.1 * KM_A_DEGREE, 0))
    assert service_faults(run, figures) == []


def test_a_table_of_distances_wins_and_is_saved(tmp_path):
    run = plain_run()
    day = replace(run.day, distance=[[0, 1.5, 9], [9, 0, 2.25], [4, 9, 0]])
    save_day(day, tmp_path)
    assert '"format": 4' in (tmp_path / "day.json").read_text()
    run = replace(run, day=load_day(tmp_path))
    figures = service_figures(run)
    assert (figures["km"], figures["km_great_circle"]) == (1.5 + 2.25 + 4, 0)
    assert service_faults(run, figures) == []

    table = tmp_path / "distance.csv"
    saved = table.read_text()
    table.write_text(saved.replace(",", ";").replace(".", ","))
    assert load_day(tmp_path).distance.tolist() == day.distance.tolist()
    for cell, message in (("-1", "is -1"), ("2250", "give kilometres"), ("far", "'far'")):
        table.write_text(saved.replace("2.25", cell))
        with pytest.raises(InputError, match=f"distance.csv, row 3, column clinic.*{message}"):
            load_day(tmp_path)
    with pytest.raises(InputError, match="distance has shape"):
        validate_day(replace(day, distance=np.zeros((2, 2))))


def test_the_summary_has_what_the_stored_stops_give():
    for seed in range(20):
        played = play(random_rows(random.Random(seed)), search="insert")
        figures = service_figures(played.run)
        assert {name: played.summary[name] for name in figures} == pytest.approx(figures), seed


def test_a_run_of_an_earlier_release_has_them_too():
    run = load_run(FIXTURES / "release_0.2.0" / "run")
    assert "occupancy" not in run.summary and (figures := service_figures(run))["occupancy"] > 0
    assert audit_run(replace(run, summary=run.summary | figures)) == []


def test_rows_that_point_outside_the_day_are_left_out():
    run = shared_run()
    strays = log((7, "move", -1, 1, 0, 0, 0, 0), (0, "pickup", 99, 1, 0, 0, 0, 0))
    assert service_figures(replace(run, stops=np.append(run.stops, strays))) == service_figures(run)
