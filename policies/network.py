"""One small network that all rows of features share: all gaps, or all candidates."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from darp_env.env.state import State
from darp_env.problem.arrays import FloatArray

from .policy import Policy


class NetworkPolicy(Policy):
    """Its layers are `layer_0`, `layer_1` and so on, with tanh between."""

    inputs: ClassVar[tuple[str, ...]]  # the first is 1, and does the work of biases
    num_outputs: ClassVar[int] = 1

    @classmethod
    def initial(cls, hidden: Sequence[int] = (), seed: int = 0) -> dict[str, FloatArray]:
        """Random hidden layers of these widths, and outputs of 0.

        Parameters
        ----------
        hidden
            The number of units in each hidden layer. Without any, the policy is linear.
        seed
            Of the random weights.
        """
        random, widths = np.random.default_rng(seed), (len(cls.inputs), *hidden)
        layers = [random.normal(0, a**-0.5, (b, a)) for a, b in pairwise(widths)]
        layers.append(np.zeros((cls.num_outputs, widths[-1])))
        return {f"layer_{depth}": layer for depth, layer in enumerate(layers)}

    @property
    def layers(self) -> list[FloatArray]:
        """Each is (outputs, inputs)."""
        return _layers(self.parameters)

    @abstractmethod
    def rows(self, observation: Any, state: State) -> FloatArray:
        """The network's inputs: a row for each slot or choice, which is 0 if that has no say.

        Parameters
        ----------
        observation, state
            As for `act`.
        """

    def _outputs(self, values: FloatArray) -> FloatArray:
        """For inputs in columns."""
        *hidden, last = self.layers
        for layer in hidden:
            values = np.tanh(layer.dot(values))
        outputs: FloatArray = last.dot(values)
        return outputs

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        hidden = [max(len(np.atleast_1d(layer)), 1) for layer in self.layers[:-1]]
        return {name: values.shape for name, values in self.initial(hidden).items()}


def _layers(parameters: Mapping[str, FloatArray]) -> list[FloatArray]:
    names = (f"layer_{depth}" for depth in range(len(parameters)))
    return [parameters[name] for name in names if name in parameters]
