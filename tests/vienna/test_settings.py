import dataclasses
import math

import numpy as np
import pytest

from darp_env.errors import InputError
from darp_env.problem.validation import validate_day
from darp_env.vienna import Vienna
from tests.vienna.digest import digest

SETTINGS = dataclasses.fields(Vienna)
DAY_SETTINGS = [setting for setting in SETTINGS if setting.name != "night_requests"]


def test_scale_multiplies_requests_vehicles_and_slots():
    day, large = Vienna().draw_day(1), Vienna(scale=3).draw_day(1)
    assert len(large.requests) == pytest.approx(3 * len(day.requests), abs=2)
    assert len(large.vehicles) == pytest.approx(3 * len(day.vehicles), abs=2)
    assert Vienna(scale=10).slots == 640


def test_demand_factor_keeps_the_fleet():
    day, busy = Vienna().draw_day(1), Vienna(demand_factor=1.5).draw_day(1)
    assert len(busy.requests) == pytest.approx(1.5 * len(day.requests), abs=2)
    for name, column in vars(day.vehicles).items():
        assert np.array_equal(column, getattr(busy.vehicles, name))


def test_equal_settings_print_and_hash_alike():
    one, other = (
        Vienna(scale=2, mode_shares=[1, 1, 1, 0]),
        Vienna(scale=np.float64(2), mode_shares=np.array([1.0, 1, 1, 0])),
    )
    assert (repr(one), hash(one)) == (repr(other), hash(other))
    assert repr(one) != repr(Vienna())
    with pytest.raises(dataclasses.FrozenInstanceError):
        one.scale = 3


def variants(setting, values):
    """The valid cities in which a setting, or one of its numbers, takes one of `values`."""
    default = setting.default
    for value in values:
        changes = (
            [value(default)]
            if not isinstance(default, tuple)
            else [(*default[:i], value(default[i]), *default[i + 1 :]) for i in range(len(default))]
        )
        for change in changes:
            try:
                yield Vienna(**{setting.name: change})
            except InputError:
                continue


@pytest.mark.parametrize("setting", DAY_SETTINGS, ids=lambda setting: setting.name)
def test_every_setting_has_an_effect(setting):
    usual = digest(Vienna().draw_day(0))
    changes = (lambda x: x / 2, lambda x: x + 15, lambda x: x - 15, lambda x: x + 0.2)
    assert any(digest(city.draw_day(0)) != usual for city in variants(setting, changes))


@pytest.mark.parametrize("setting", SETTINGS, ids=lambda setting: setting.name)
def test_a_setting_at_its_bounds_is_refused_or_gives_a_valid_day(setting):
    bounds = (lambda _: setting.metadata["low"], lambda _: setting.metadata["high"])
    cities = list(variants(setting, bounds))
    for city in cities[:: 1 + len(cities) // 8]:
        small = 0.1 / max(city.demand_factor, city.requests / 600, 1)
        city = dataclasses.replace(city, scale=min(city.scale, small))
        day = city.draw_day(0)
        validate_day(day)
        assert len(day.vehicles) <= city.slots


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scale": 0}, "scale must be a number from 0.001"),
        ({"scale": "10"}, "not '10'"),
        ({"scale": math.nan}, "not nan"),
        ({"scale": 50}, "requests on a busy day"),
        ({"carer_share": 12}, "carer_share must be a number from 0 to 1"),
        ({"max_detour": 2.5}, "whole number"),
        ({"mode_shares": (1, 1)}, "mode_shares must be 4 numbers"),
        ({"mode_shares": 1}, "mode_shares must be 4 numbers"),
        ({"vehicle_shares": (0, 1, 1)}, "only that type carries everybody"),
        ({"outbound_share": 0.7}, "add up to 1 at most"),
        ({"long_shift": (600, 500)}, "long_shift must start before it ends"),
        ({"short_shift": (360, 600)}, "must lie within short_shift"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        Vienna(**settings)
