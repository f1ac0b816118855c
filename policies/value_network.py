"""A value of free time that a network gives, for each vehicle and each period ahead."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from darp_env.problem.arrays import FloatArray, Records
from darp_env.routing.problem import RoutingProblem

from .rule import Rule
from .value import ValuePolicy
from .value_router import AHEAD, JOB, Availability, ValueRouter

INPUTS = (  # each from about -1 to 1
    "bias",
    "ahead",  # from now to two hours
    "load",  # the work expected then, for each vehicle on duty
    "trend",  # that half an hour later, less that
    "backlog",  # the share of those on duty that are bound for over 15 minutes
    "stretcher",
    "shift_left",  # then; from none to two hours
    "break_due",  # from an hour before the window of a pending break closes
)
OUTPUTS = ("anywhere", "central")
_HIDDEN = 4


@dataclass(frozen=True)
class NetworkRouter(ValueRouter):
    """The network's outputs are the logarithms of factors on the values of `availability`."""

    layers: tuple[tuple[tuple[float, ...], ...], ...] = field(default=(), repr=False)
    shake_cost: ClassVar[int] = 1

    def _adjust(self, values: Records, problem: RoutingProblem, load: FloatArray) -> None:
        hidden, last = map(np.array, self.layers)
        inputs = _inputs(problem, load)
        outputs = np.concatenate([inputs, np.tanh(inputs @ hidden.T)], axis=-1) @ last.T
        for column, name in enumerate(OUTPUTS):
            worth = np.diff(values[name]) * np.exp(outputs[..., column].clip(-3, 3))
            values[name][:, 1:] = worth.cumsum(axis=1)


def _inputs(problem: RoutingProblem, load: FloatArray) -> FloatArray:
    """Work out the network's inputs, as (vehicles, periods, inputs)."""
    vehicles, periods = problem.vehicles[:, None], np.arange(len(load))
    times = problem.now + AHEAD
    working = (vehicles["free"] <= problem.now + JOB) & (vehicles["deadline"] > problem.now)
    inputs = (
        1.0,
        periods / 12 - 1,
        2 * load - 2,
        3 * (load.take(periods + 6, mode="clip") - load),
        2 * (np.sum(working & (vehicles["free"] > problem.now + 15)) / max(working.sum(), 1)) - 1,
        np.where(vehicles["stretchers"] > 0, 0.5, -0.5),
        np.minimum((vehicles["deadline"] - times) / 120 - 1, 0),
        np.maximum((times - vehicles["break_latest"]) / 60 + 1, 0)
        * (vehicles["break_duration"] > 0),
    )
    return np.stack(np.broadcast_arrays(*inputs), axis=-1).clip(-1, 1)


class ValueNetworkPolicy(ValuePolicy):
    """A `ValuePolicy` whose value a network corrects, and whose router makes every shaking.

    `layer_0` gives the hidden units. `layer_1` reads the inputs, and then those units.
    """

    kind = "value-network"
    layout: ClassVar = ValuePolicy.layout | {"inputs": INPUTS, "outputs": OUTPUTS}

    def __init__(self, parameters: Mapping[str, ArrayLike] | None = None) -> None:
        super().__init__(parameters)
        availability = Availability(*self.parameters["availability"].tolist())
        layers = (tuple(map(tuple, self.parameters[f"layer_{n}"].tolist())) for n in (0, 1))
        self.env_options["router"] = NetworkRouter(availability=availability, layers=tuple(layers))

    @classmethod
    def initial(cls, rule: Rule | None = None) -> dict[str, FloatArray]:
        """See `SteeringPolicy`. The network does not yet correct anything."""
        hidden = np.random.default_rng(0).normal(size=(_HIDDEN, len(INPUTS)))
        last = np.zeros((len(OUTPUTS), len(INPUTS) + _HIDDEN))
        return super().initial(rule) | {"layer_0": hidden, "layer_1": last}
