"""A router that weighs each plan by what it leaves for the calls still to come.

The next few minutes' urgent calls are sampled, as the SVNS does. Beyond them, a route pays a
learned value for the free time that it takes from its vehicle.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from darp_env.demand.rolling import RollingForecast
from darp_env.errors import InputError
from darp_env.problem.arrays import FloatArray, Records
from darp_env.routing.model import VALUE, VALUE_PERIOD
from darp_env.routing.problem import RoutingProblem, refresh_all
from darp_env.routing.router import Budget
from darp_env.routing.routers.scenarios import Source
from darp_env.routing.routers.svns import SVNS

AHEAD = VALUE_PERIOD * (np.arange(VALUE["anywhere"].shape[0] - 1) + 0.5)  # minutes
JOB = 45.0  # minutes for which a request takes a vehicle, with the way to it
_WINDOW = 20.0  # demand is averaged over this many minutes either way
_MOST_LOAD = 1.4
_URGENT = 5.0  # minutes from a call to the end of its pickup window
_ONE_IN = 5  # of the other ends of trips is a place for sampled pickups too
_NUM_PLACES = 48  # the busiest, which stand for all


class Availability(NamedTuple):
    """What a free minute is worth, in minutes of lateness."""

    anywhere: float = 0.16  # when the expected work just fills the fleet
    rise: float = 30.0  # minutes; a free minute just now comes too early for most calls
    fall: float = 45.0  # minutes; a plan far ahead will change anyway
    seated: float = 0.55  # what is left of that for a vehicle without a stretcher
    central: float = 0.18  # more, at the place nearest to the calls
    fade: float = 40.0  # as `fall`, for that
    reach: float = 3.2  # minutes of driving over which a call's weight falls by the factor e


_UNTRAINED = Availability()


@dataclass(frozen=True)
class ValueRouter(SVNS):
    """The router that values free time. It needs a city's training days, but no demand model."""

    scenarios: int = 10
    horizon: float = 5.0
    availability: Availability = _UNTRAINED
    shake_cost: ClassVar[int] = 3  # a shaking with samples counts as so many of the budget's

    def improve(self, problem: RoutingProblem, budget: Budget) -> None:
        """See `Router`."""
        values, plan = problem._instance.values, problem.plan
        shakes = budget.shakes // self.shake_cost
        sampled = plan.progress[0]["sampled_at"] == problem.now
        if sampled and not shakes and not plan.routes["unsearched"][: len(values)].any():
            return
        if not len(values) or problem.now >= values[0]["since"] + VALUE_PERIOD:
            self._revalue(problem)
        super().improve(problem, budget._replace(shakes=shakes))

    def _source(self, problem: RoutingProblem) -> Source:
        """Urgent calls, mostly from places that the day's trips keep visiting, to any of theirs.

        A delivery counts as a visit, since who is taken somewhere will call from there.
        """
        urgent = _forecast(problem).expected_calls(_WINDOW, _URGENT)
        rate = urgent / _WINDOW if problem.num_requests else 0.0
        ends = problem.nodes["location"]
        frequent = np.bincount(ends)[ends] > 2  # more than a round trip
        frequent[::_ONE_IN] = True
        places = np.concatenate([ends[frequent], ends])
        # Two zones, and all trips go from the first to the second.
        starts = np.array([0, len(places) - len(ends), len(places)])
        rates = np.array([0.0, rate, rate, rate])
        return Source(rates, np.zeros(1), places, starts, self._draw(problem))

    def _revalue(self, problem: RoutingProblem) -> None:
        worth, forecast, vehicles = self.availability, _forecast(problem), problem.vehicles
        rising = 1 - np.exp(-AHEAD / worth.rise)
        falling = np.exp(-np.maximum(AHEAD - JOB, 0) / worth.fall)
        load = _load(problem, forecast)
        anywhere = worth.anywhere * rising * falling * np.minimum(load, _MOST_LOAD)
        kind = np.where(vehicles["stretchers"] == vehicles["stretchers"].max(), 1.0, worth.seated)
        values = np.zeros(len(vehicles), VALUE)
        values["since"] = problem.now
        values["anywhere"][:, 1:] = np.outer(kind, VALUE_PERIOD * anywhere.cumsum())
        values["central"][:, 1:] = (
            VALUE_PERIOD * worth.central * np.exp(-AHEAD / worth.fade).cumsum()
        )
        self._adjust(values, problem, load)
        centrality = self._centrality(problem, len(forecast.location_zones()))
        problem._instance = problem._instance._replace(values=values, centrality=centrality)
        problem._instance.prices["overdue_margin"] = (
            np.inf
        )  # a service that is about to end may well not
        refresh_all(problem._instance, problem.plan)

    def _adjust(self, values: Records, problem: RoutingProblem, load: FloatArray) -> None:
        """Let a subclass change the values, which are summed over the periods ahead."""

    def _centrality(self, problem: RoutingProblem, known: int) -> FloatArray:
        """Say how near each known location is to the ends of the day's trips, from 0 to 1."""
        demand = np.bincount(problem.nodes["location"], minlength=known)
        places = np.argsort(-demand, kind="stable")[:_NUM_PLACES]
        near = np.exp(problem.travel[:known, places] / -self.availability.reach) @ demand[places]
        centrality: FloatArray = near / (near.max() or 1.0)
        return centrality


def _forecast(problem: RoutingProblem) -> RollingForecast:
    if not isinstance(problem.forecast, RollingForecast):
        raise InputError("this router needs a city's other days, so it must run in an episode")
    return problem.forecast


def _load(problem: RoutingProblem, forecast: RollingForecast) -> FloatArray:
    """The work, booked or expected, for each vehicle on duty at each of the times ahead."""
    times, vehicles = problem.now + AHEAD, problem.vehicles
    rows, weight = forecast.later_calls(AHEAD[-1])
    work, later = np.zeros(len(times)), forecast.past_calls().opens[rows]
    for opens, each in ((problem.nodes["opens"][::2], 1.0), (later, weight)):
        first, last = np.searchsorted(np.sort(opens), [times - 1.5 * _WINDOW, times + _WINDOW / 2])
        work += each * (last - first) * JOB / (2 * _WINDOW)
    on_duty = (vehicles["deadline"][:, None] > times + JOB / 3) & (
        vehicles["free"][:, None] <= times + JOB
    )
    load: FloatArray = work / np.maximum(on_duty.sum(axis=0), 1)
    return load
