"""What a demand model is told of the day so far."""

from dataclasses import replace

import numpy as np
import pytest

from darp_env import DarpEnv


@pytest.mark.parametrize("delay", [0, 1000])
def test_the_recent_counts_are_of_the_calls_made_by_the_hour(town, delay):
    class Noting:
        zones = town.zones

        def expected(self, when, recent):
            told.append(recent.copy())
            return np.zeros(recent.shape[1:])

    class Town(type(town)):
        def forecast(self):
            return Noting()

    def later(table, *ends):
        names = [name for name in vars(table) if name.endswith(ends)]
        return replace(table, **{name: getattr(table, name) + delay for name in names})

    day, told = town.draw_day(0), []
    requests = later(day.requests, "call", "earliest", "latest")
    requests.call[::5] += 90  # so that some are called after their hour
    vehicles = later(day.vehicles, "start", "end", "earliest", "latest")
    env = DarpEnv(day=replace(day, requests=requests, vehicles=vehicles), city=Town(scale=0.1))
    env.reset(seed=0)
    while env.state.now < delay + 900:
        env.step(env.state.neutral_action())

    state, hour = env.state, int(env.state.now // 60)
    counts = np.full((hour + 1, len(town.zones), len(town.zones)), np.nan)
    counts[int(vehicles.shift_start.min() // 60) : hour] = 0
    for request in state.requests:
        if request["call"] <= 60 * hour and request["due"] < 60 * hour:
            ends = state.location_zone[[request["pickup"], request["delivery"]]]
            counts[int(request["due"] // 60), *ends] += 1
    assert np.nansum(counts) > 20
    np.testing.assert_array_equal(told[-2], counts[:-1][-24:])
    np.testing.assert_array_equal(told[-1], counts[-24:])
