"""Where to spend a gap, decided by one small network that all vehicles share."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from darp_env.engine.controls.base import Action
from darp_env.env.state import State
from darp_env.problem.arrays import FloatArray, IntArray, Records

from .coverage import Coverage, CoverageMap
from .network import NetworkPolicy

GAP_FEATURES: tuple[str, ...] = (
    "bias",  # 1
    "worth_gained",  # by standing at the next pickup instead of here; see `CoverageMap.weigh`
    "worth_here",
    "wait_left",  # minutes / 30, at most 2
    "drive",  # to the next pickup; minutes / 10, at most 2
    "waited",  # minutes / 10, at most 2
)
NOTICE = 5.0  # minutes; a gap that begins later is left to a later event
_MINUTES = np.array([[30.0], [10.0], [10.0]])


class WaitingPolicy(NetworkPolicy):
    """A policy that decides only how long each vehicle waits before it leaves for a pickup."""

    kind, control, inputs = "waiting", "waits", GAP_FEATURES
    layout: ClassVar = {"coverage": Coverage._fields, "gap_features": GAP_FEATURES}

    @classmethod
    def initial(cls, hidden: Sequence[int] = (), seed: int = 0) -> dict[str, FloatArray]:
        """Make random hidden layers of these widths, and an output of 0, which halves each gap."""
        return {"coverage": np.array(Coverage())} | super().initial(hidden, seed)

    def act(self, observation: Any, state: State) -> Action:
        """See `Agent`."""
        action = np.ones(state.slots, np.float32)
        vehicles, values = self.features(state)
        if len(vehicles):
            action[vehicles] = self.outputs(values.T)[:, 0].clip(-1, 1)
        return action

    def rows(self, observation: Any, state: State) -> FloatArray:
        """See `NetworkPolicy`."""
        vehicles, values = self.features(state)
        rows = np.zeros((state.slots, len(GAP_FEATURES)))
        rows[vehicles] = values.T
        return rows

    def features(self, state: State) -> tuple[IntArray, FloatArray]:
        """The vehicles that have a gap to decide, and a column of features for each.

        Parameters
        ----------
        state
            The environment's.
        """
        gaps = imminent_gaps(state)
        if not len(gaps):
            return gaps["vehicle"], np.zeros((len(GAP_FEATURES), 0))
        cover = self.coverage_map(state)
        cover.weigh()
        return gaps["vehicle"], gap_features(cover, gaps)


class LeadTimePolicy(WaitingPolicy):
    """A waiting policy that can leave a fixed number of minutes before just in time.

    An action is a share of the wait, so that takes the inverse of the wait as a feature: `brevity`
    is 10 minutes over the whole wait, at most 2.
    """

    kind = "lead-time"
    inputs = tuple("brevity" if name == "wait_left" else name for name in GAP_FEATURES)
    layout: ClassVar = WaitingPolicy.layout | {"gap_features": inputs}

    @classmethod
    def initial(cls, hidden: Sequence[int] = (), seed: int = 0) -> dict[str, FloatArray]:
        """Make a linear policy that leaves 5 minutes early, or a network that halves each gap."""
        parameters = super().initial(hidden, seed)
        if not hidden:
            parameters["layer_0"][0, [0, cls.inputs.index("brevity")]] = 1.0, -1.0
        return parameters

    def features(self, state: State) -> tuple[IntArray, FloatArray]:
        """See `WaitingPolicy`."""
        vehicles, values = super().features(state)
        gaps = imminent_gaps(state)
        wait = gaps["just_in_time"] - gaps["free"]
        values[self.inputs.index("brevity")] = 10.0 / np.maximum(wait, 5.0)
        return vehicles, values


def imminent_gaps(state: State) -> Records:
    """The gaps that have begun, or are about to. The features describe only an empty vehicle's."""
    gaps = state.gaps
    chosen: IntArray = ((gaps["free"] <= state.now + NOTICE) & (gaps["aboard"] == 0)).nonzero()[0]
    return gaps.take(chosen)


def gap_features(cover: CoverageMap, gaps: Records) -> FloatArray:
    """Work out the features, as (features, gaps), from a coverage map that has been weighed."""
    vehicles, leaves = gaps["vehicle"], gaps["just_in_time"]
    features = np.empty((len(GAP_FEATURES), len(gaps)))
    features[0] = 1.0
    here = features[2] = cover.worth.take(vehicles)
    there = cover.closeness.take(gaps["destination"], axis=0)
    features[1] = np.vecdot(cover.need.take(vehicles, axis=0), there) - here
    features[3] = leaves - cover.now
    features[4] = gaps["start"] - leaves
    features[5] = cover.now - gaps["free"]
    np.minimum(features[3:] / _MINUTES, 2.0, out=features[3:])
    return features
