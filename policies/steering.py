"""A policy for `control="full"` whose every lever depends on the state."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from darp_env.engine.controls.base import Action
from darp_env.engine.controls.full import MAX_RESERVE, WEIGHT_NAMES, encode_weights
from darp_env.env.state import State
from darp_env.problem.arrays import FloatArray

from .coverage import Coverage, CoverageMap
from .policy import FullPolicy
from .rule import Rule
from .stations import idle_vehicles, reposition
from .waiting import GAP_FEATURES, gap_features, imminent_gaps

FLEET_FEATURES = (
    "bias",  # 1
    "overrun",  # 1 once a service has lasted longer than planned
    "backlog",  # -1 to 1: windows open in 10 minutes, against a quarter of the vehicles on duty
    "leaving",  # the share of those vehicles whose shift ends within the hour
    "off_duty",  # the share of the fleet
)
VEHICLE_FEATURES = (
    "worth",  # where it comes free; see `CoverageMap.weigh`
    "worth_soon",  # that times the next
    "soon",  # 1 if it is free now, and less the later it will be
    "shift_ending",  # from 0 two hours before the end of its shift, to 1
    "break_due",  # from 0 an hour before the window of a pending break closes, to 1
    "stretcher_soon",  # `soon`, if it can take a stretcher
)


class SteeringPolicy(FullPolicy):
    """A policy that is linear in three sets of features, and so the same for any fleet.

    The fleet's features give the router's weights, a vehicle's its reserve, and a gap's its wait.
    Idle vehicles move as they do under `Rule`.
    """

    kind = "steering"
    layout: ClassVar = {
        "coverage": Coverage._fields,
        "weights": WEIGHT_NAMES,
        "fleet_features": FLEET_FEATURES,
        "vehicle_features": VEHICLE_FEATURES,
        "gap_features": GAP_FEATURES,
    }

    @classmethod
    def initial(cls, rule: Rule | None = None) -> dict[str, FloatArray]:
        """Make parameters with the prices, waits and moves of `rule`, whatever the state.

        Parameters
        ----------
        rule
            None is an untrained one.
        """
        rule = rule or Rule()
        steering = np.zeros((len(WEIGHT_NAMES), len(FLEET_FEATURES)))
        steering[:, 0] = encode_weights(replace(rule.weights, padding=0.0))
        steering[:, 1] = encode_weights(rule.weights) - steering[:, 0]
        return {
            "coverage": rule.parameters["coverage"],
            "steering": steering,
            "reserves": np.zeros(len(VEHICLE_FEATURES)),
            "waits": rule.wait * np.eye(len(GAP_FEATURES))[0],
            "move_price": rule.parameters["move_price"],
        }

    def decide(self, state: State) -> Action:
        """See `FullPolicy`."""
        cover, slots, parameters = self.coverage_map(state), state.slots, self.parameters
        cover.weigh()
        action = np.zeros(3 * slots + len(WEIGHT_NAMES), np.float32)
        action[:slots] = 1.0
        action[3 * slots :] = parameters["steering"].dot(_fleet_features(state, cover))
        reserves = parameters["reserves"].dot(_vehicle_features(state, cover))
        # A price on every vehicle changes nothing, so the cheapest one is free.
        action[2 * slots : 2 * slots + len(reserves)] = (reserves - reserves.min()) / MAX_RESERVE
        gaps, idle = imminent_gaps(state), idle_vehicles(cover)
        if len(gaps):
            action[gaps["vehicle"]] = parameters["waits"].dot(gap_features(cover, gaps))
        if len(idle):
            reposition(action, state, cover, idle, float(parameters["move_price"]))
        return np.minimum(np.maximum(action, -1, out=action), 1, out=action)


def _fleet_features(state: State, cover: CoverageMap) -> tuple[float, ...]:
    now, ends = cover.now, cover.shift_end[state.fleet["shift_start"] <= cover.now]
    on_duty = max(int(np.count_nonzero(ends > now)), 1)
    staying = int(np.count_nonzero(ends > now + 60))
    waiting = 4 * int(np.count_nonzero(cover.openings <= now + 10))
    backlog = (waiting - on_duty) / (waiting + on_duty)
    return 1.0, cover.overrun, backlog, 1 - staying / on_duty, 1 - on_duty / len(cover.shift_end)


def _vehicle_features(state: State, cover: CoverageMap) -> FloatArray:
    fleet, now = state.fleet, cover.now
    features = np.empty((len(VEHICLE_FEATURES), len(fleet)))
    features[0] = cover.worth
    features[1] = cover.worth * cover.soon
    features[2] = cover.soon
    features[3] = (now + 120 - cover.shift_end) / 120
    features[4] = (now + 60 - fleet["break_latest"]) / 60 * cover.vehicles["break_pending"]
    np.minimum(np.maximum(features[3:5], 0), 1, out=features[3:5])
    features[5] = cover.soon * (fleet["stretchers"] > 0)
    return features
