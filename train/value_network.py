"""The network of a `PoolingPolicy` in torch, where it can be trained."""

import math

import numpy as np
import torch
from darp_env.policies.pooling import LOAD, num_layers  # type: ignore[import-not-found]
from torch import Tensor

from darp_env.policies import PoolingPolicy
from darp_env.problem.arrays import FloatArray, IntArray

_MOST_ANCHORS = 384


class ValueNetwork:
    """It begins as `start`, and holds its `weights` by the policy's names.

    Most junctions are seen too seldom to learn a vector each. So vectors are learned for some
    anchors, which are spread over the city, and each junction has that of its nearest anchor.
    `travel` holds the minutes between the junctions, and is needed only for that.
    """

    def __init__(self, start: PoolingPolicy, travel: FloatArray) -> None:
        self._start, self._depth = start, num_layers(start.parameters)
        arrays = {n: x for n, x in start.parameters.items() if n.startswith(("layer_", "bias_"))}
        self._has_map = "place_vectors" in start.parameters
        if self._has_map:
            anchors, anchor_of = _spread_anchors(travel)
            self._anchor_of = torch.from_numpy(anchor_of)
            vectors = arrays["place_vectors"] = start.parameters["place_vectors"][anchors]
            if not vectors.any():
                coordinates = _coordinates(travel[np.ix_(anchors, anchors)])[:, : vectors.shape[1]]
                vectors[:, : coordinates.shape[1]] = coordinates
        self.weights = {
            name: torch.tensor(values, dtype=torch.float32, requires_grad=True)
            for name, values in arrays.items()
        }

    def values(self, features: Tensor, waypoints: Tensor, context: Tensor) -> Tensor:
        """Work out what `PoolingPolicy.values` does, with a row of `context` for each state."""
        parts = [features.float(), context[:, : len(LOAD)]]
        if self._has_map:
            anchors = self._anchor_of.index_select(0, waypoints.flatten().int())
            vectors = self.weights["place_vectors"].index_select(0, anchors)
            parts[1:] = vectors.view(len(features), -1), context
        units = torch.cat(parts, dim=1)
        for depth in range(self._depth):
            layer, bias = self.weights[f"layer_{depth}"], self.weights[f"bias_{depth}"]
            units = torch.nn.functional.linear(units.relu_() if depth else units, layer, bias)
        return units[:, 0]

    def policy(self, weights: dict[str, Tensor]) -> PoolingPolicy:
        """Make the policy that has `weights`, which are shaped like the network's own."""
        arrays = {name: values.detach().numpy() for name, values in weights.items()}
        if self._has_map:
            arrays["place_vectors"] = arrays["place_vectors"][self._anchor_of.numpy()]
        return PoolingPolicy(self._start.parameters | arrays)


def _spread_anchors(travel: FloatArray) -> tuple[IntArray, IntArray]:
    """Choose anchors, each time the junction that is farthest from those so far.

    The second result gives each junction the position of its nearest anchor among them.
    """
    anchors: list[int] = []
    anchor_of, nearest = np.zeros(len(travel), np.int64), np.full(len(travel), np.inf)
    while len(anchors) < _MOST_ANCHORS and nearest.max() > 0:
        anchor = int(nearest.argmax())
        round_trip = travel[anchor] + travel[:, anchor]
        anchor_of[round_trip < nearest] = len(anchors)
        nearest = np.minimum(nearest, round_trip)
        anchors.append(anchor)
    return np.array(anchors), anchor_of


def _coordinates(travel: FloatArray) -> FloatArray:
    """Give each place numbers that vary slowly over the city, the slowest first.

    They are the principal components of the places' closeness, each with a variance of 1.
    """
    round_trips = travel + travel.T
    closeness = np.exp(-round_trips / max(round_trips.mean(), 1e-9))
    centred = closeness - closeness.mean(axis=0) - closeness.mean(axis=1)[:, None]
    components: FloatArray = np.linalg.eigh(centred + closeness.mean())[1][:, ::-1]
    return components * math.sqrt(len(travel))
