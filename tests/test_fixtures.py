"""Folders that earlier releases wrote must always open. Add fixtures; never rewrite one."""

import datetime as dt
from pathlib import Path

import gymnasium as gym
import pytest

import darp_env
from darp_env.audit.runs import audit_run
from darp_env.importing.city_folder import load_city

FIXTURES = Path(__file__).parent / "fixtures"


def test_a_day_folder():
    day = darp_env.load_day(FIXTURES / "day_format1")
    assert day.requests.id == ("007", "=1+1", "NA") and day.date == dt.date(2026, 12, 21)
    assert day.requests.pickup_earliest.tolist() == [500, 505, 600]
    assert day.vehicles.break_duration.tolist() == [30, 0]
    assert day.travel[1].tolist() == [11, 0, 5.5] and day.incidents is None


@pytest.mark.parametrize("version", [1, 2])
def test_a_run_folder(version):
    run = darp_env.load_run(FIXTURES / f"run_format{version}")
    assert run.summary["format"] == version and audit_run(run) == []
    if version == 2:
        names = ("cancellations", "no_shows", "breakdowns", "rescues")
        assert [run.summary[name] for name in names] == [1, 1, 1, 1]


def test_a_city_folder():
    city = load_city(FIXTURES / "city_format1")
    assert (city.zones, city.slots, city.num_days, city.num_test_days) == (("1", "2"), 2, 1, 1)
    assert len(city.history()) == 2 and city.forecast().zones == city.zones
    env = gym.make("DARP-Vienna-v0", city=FIXTURES / "city_format1", day=0)
    env.reset(seed=0)
    assert env.action_space.shape == (2,)
    assert city.test_day(0).requests.due.tolist() == [555]
