"""One small network that all rows of features share: all gaps, or all candidates."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from darp_env.env.state import State
from darp_env.errors import InputError
from darp_env.problem.arrays import FloatArray

from .policy import Policy


class NetworkPolicy(Policy):
    """A policy with the layers `layer_0`, `layer_1` and so on, and tanh between them.

    It may also have an array `linear`, a path from the inputs straight to the outputs.
    """

    inputs: ClassVar[tuple[str, ...]]  # the first is 1, and does the work of biases
    num_outputs: ClassVar[int] = 1

    @classmethod
    def initial(cls, hidden: Sequence[int] = (), seed: int = 0) -> dict[str, FloatArray]:
        """Make random hidden layers of these widths, and a last layer whose outputs are 0.

        Parameters
        ----------
        hidden
            The number of units in each hidden layer. Without any, the policy is linear.
        seed
            It decides the random weights.
        """
        random, widths = np.random.default_rng(seed), (len(cls.inputs), *hidden)
        layers = [random.normal(0, a**-0.5, (b, a)) for a, b in pairwise(widths)]
        layers.append(np.zeros((cls.num_outputs, widths[-1])))
        return {f"layer_{depth}": layer for depth, layer in enumerate(layers)}

    def deepened(self, hidden: Sequence[int], seed: int = 0) -> Self:
        """Put hidden layers beside this linear policy. They do not yet change its outputs.

        Parameters
        ----------
        hidden, seed
            As for `initial`.
        """
        if len(self.layers) > 1:
            raise InputError("only a linear policy can be the linear path of a network")
        layers = {n: x for n, x in self.initial(hidden, seed).items() if n.startswith("layer_")}
        return type(self)(self.parameters | layers | {"linear": self.layers[0]})

    @property
    def layers(self) -> list[FloatArray]:
        """The weights of each layer, as (outputs, inputs)."""
        return _layers(self.parameters)

    @abstractmethod
    def rows(self, observation: Any, state: State) -> NDArray[Any]:
        """Make the network's inputs: a row for each slot or choice, all 0 if it is not in use.

        Parameters
        ----------
        observation, state
            As for `act`.
        """

    def outputs(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Work out the network's outputs for each row.

        Parameters
        ----------
        rows
            The inputs, as (rows, inputs). The work is done in their precision.
        """
        *hidden, last = (layer.astype(rows.dtype, copy=False) for layer in self.layers)
        values = rows.T
        for layer in hidden:
            values = np.tanh(layer.dot(values))
        outputs: NDArray[Any] = last.dot(values)
        if "linear" in self.parameters:
            outputs += self.parameters["linear"].astype(rows.dtype, copy=False).dot(rows.T)
        return outputs.T

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        hidden = [max(len(np.atleast_1d(layer)), 1) for layer in self.layers[:-1]]
        shapes = {name: values.shape for name, values in self.initial(hidden).items()}
        linear = {"linear": (self.num_outputs, len(self.inputs))}
        return shapes | linear if "linear" in self.parameters else shapes


def _layers(parameters: Mapping[str, FloatArray]) -> list[FloatArray]:
    names = (f"layer_{depth}" for depth in range(len(parameters)))
    return [parameters[name] for name in names if name in parameters]
