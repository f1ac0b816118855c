"""The options that say where days come from."""

import json
from dataclasses import asdict, replace

import numpy as np
import pytest

from darp_env import Disruptions, InputError, Vienna
from darp_env.env.sources import DaySource, city_of, disruptions_of


def test_settings_survive_json_as_mappings():
    city, disruptions = Vienna(scale=0.2, call_hours=(400, 900)), Disruptions(traffic=(2,) * 24)
    assert city_of(json.loads(json.dumps(asdict(city)))) == city
    assert disruptions_of(json.loads(json.dumps(asdict(disruptions)))) == disruptions
    assert (city_of({}), disruptions_of({})) == (Vienna(), Disruptions())
    assert DaySource({"scale": 0.1}, None, {}, False).day(None, 0).incidents is not None


def test_an_unknown_key_is_named():
    with pytest.raises(InputError, match="no setting 'demand'; did you mean 'demand_"):
        city_of({"demand": 2})
    with pytest.raises(InputError, match="no setting 3; use cancel_share, "):
        disruptions_of({3: 2})


def test_running_out_of_memory_is_explained(monkeypatch):
    monkeypatch.setattr(Vienna, "draw_day", lambda city, seed: np.empty((10**9, 10**9)))
    with pytest.raises(MemoryError, match=r"not enough memory for this day.*Unable to allocate"):
        DaySource(None, None, None, False).day(None, 0)


class Careless(Vienna):
    def draw_day(self, seed):
        day = super().draw_day(seed)
        return replace(day, travel=day.travel[:5, :5])

    def test_day(self, index):
        super().test_day(index)


def test_the_days_of_a_users_city_are_validated():
    source = DaySource(Careless(scale=0.1), None, None, False)
    with pytest.raises(InputError, match=r"Careless.draw_day\(7\): travel has shape \(5, 5\)"):
        source.day(None, 7)
    with pytest.raises(InputError, match=r"Careless.test_day\(0\): it returned NoneType"):
        source.day(0, 7)
