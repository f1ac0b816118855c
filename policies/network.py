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
    """Its layers are `layer_0`, `layer_1` and so on, with tanh between.

    It may also have an array `linear`, a path from the inputs straight to the outputs.
    """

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

    def deepened(self, hidden: Sequence[int], seed: int = 0) -> Self:
        """This linear policy with hidden layers beside it, which do not yet change its outputs.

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
        """Each is (outputs, inputs)."""
        return _layers(self.parameters)

    @abstractmethod
    def rows(self, observation: Any, state: State) -> NDArray[Any]:
        """The network's inputs: a row for each slot or choice, which is 0 if that has no say.

        Parameters
        ----------
        observation, state
            As for `act`.
        """

    def outputs(self, rows: NDArray[Any]) -> NDArray[Any]:
        """The network's outputs for each row.

        Parameters
        ----------
        rows
            (rows, inputs), in the precision to work in.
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
