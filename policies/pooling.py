"""A network that values a vehicle's state, and from that prices every choice in Pooling.

With V for that value, in calls that the vehicle will go on to serve, the prices are::

    a pair:  V(the vehicle as it is) - V(the vehicle as the pair would leave it)
    a place: V(the vehicle if it stays) - V(the vehicle on its way there) + the price of moving

So a call is served only if it costs its vehicle less than one later call. The price of moving is
`move_price` times the share of the fleet that is idle. It keeps vehicles from chasing small
differences in quiet hours, when enough of them are near every call.
"""

import copy
from collections.abc import Mapping, Sequence
from itertools import count, pairwise, takewhile
from typing import Any, ClassVar, NamedTuple

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike, NDArray

from darp_env.engine.controls.base import Action
from darp_env.engine.controls.pooling.columns import FLEET_FEATURES, STATE_FEATURES, WAYPOINTS
from darp_env.engine.controls.pooling.model import NUM_CANDIDATES, RULE, STAY
from darp_env.env.state import State
from darp_env.errors import InputError
from darp_env.problem.arrays import FloatArray, IntArray

from .policy import Policy

Floats = NDArray[np.float32]

# The centre and the unit of each kind of feature, by the beginning of its name.
_SCALES = {
    "busy_for": (8.0, 6.0),
    "stops": (3.0, 2.0),
    "demand": (0.0, 0.7),
    "supply": (2.0, 0.8),
    "rivals": (1.0, 0.8),
    "unmet": (0.1, 0.15),
    "free_seats": (2.5, 1.3),
    "slack": (6.0, 3.5),
    "next_stop": (0.0, 3.5),
}
_CENTRES, _UNITS = np.array(
    [next(v for k, v in _SCALES.items() if name.startswith(k)) for name in STATE_FEATURES],
    np.float32,
).T.copy()
_IS_DEMAND = np.array([name.startswith("demand") for name in STATE_FEATURES], np.float32)
_BUSY_FOR, _DEMAND_HERE, _UNMET_HERE = map(
    STATE_FEATURES.index, ("busy_for", "demand_here", "unmet_here")
)
_IDLE_SHARE = FLEET_FEATURES.index("idle_share")
_MOST = 5.0  # No input is larger, so that a city far from the trained one does little harm.

LOAD = ("call_rate", "idle_share", "mean_busy_for", "mean_unmet_here")
CLOCK = tuple(f"{wave}_{turns}" for turns in (1, 2, 4) for wave in ("cos", "sin"))
PLACE_VECTOR_SIZE = 8
MOVE_PRICE = 0.05  # in calls, if the whole fleet is idle; training adjusts it
# The benchmark's rule spreads idle vehicles out, which their separate values do not. So any other
# place must be worth so many calls more than the rule's.
_OWN_WAY_PRICE = 0.01


class VehicleStates(NamedTuple):
    """The network's inputs for some states of vehicles."""

    features: Floats  # (states, STATE_FEATURES), scaled
    waypoints: IntArray  # (states, WAYPOINTS) locations on the route
    context: Floats  # LOAD and then CLOCK, which are the same for all states of a step


class Choices(NamedTuple):
    """The states that a step can lead to: first each vehicle's own, then pairs', then places'."""

    states: VehicleStates
    num_vehicles: int
    pairs: IntArray  # positions in the flattened `pair_mask`
    places: IntArray  # positions in the flattened `place_mask`


def list_choices(observation: Mapping[str, Any]) -> Choices:
    """Gather the states of a step from its observation."""
    num_vehicles = int(np.count_nonzero(observation["vehicle_mask"]))
    pairs, places = (np.flatnonzero(observation[name]) for name in ("pair_mask", "place_mask"))
    own, width = observation["vehicles"][:num_vehicles], len(STATE_FEATURES)
    features = np.concatenate(
        [
            own,
            observation["after"].reshape(-1, width).take(pairs, axis=0),
            observation["places"].reshape(-1, width).take(places, axis=0),
        ]
    )
    # Demand counts relative to what the mean vehicle has around it, since cities differ in density.
    features -= _CENTRES + _IS_DEMAND * own[:, _DEMAND_HERE].mean()
    features /= _UNITS
    features.clip(-_MOST, _MOST, out=features)
    waypoints = np.concatenate(
        [
            observation["vehicle_waypoints"][:num_vehicles],
            observation["pair_waypoints"].reshape(-1, len(WAYPOINTS)).take(pairs, axis=0),
            observation["place_ahead"].take(places)[:, None].repeat(len(WAYPOINTS), axis=1),
        ]
    )
    states = VehicleStates(
        features, waypoints, _context(observation["fleet"], features[:num_vehicles])
    )
    return Choices(states, num_vehicles, pairs, places)


def _context(fleet_features: Floats, vehicles: Floats) -> Floats:
    """Work out LOAD and CLOCK from the fleet's features and the vehicles' scaled ones."""
    fleet = dict(zip(FLEET_FEATURES, fleet_features.tolist(), strict=True))
    load = min(10 * fleet["call_rate"] - 2, _MOST), 3 * fleet["idle_share"] - 1
    means = vehicles[:, _BUSY_FOR].mean(), vehicles[:, _UNMET_HERE].mean()
    clock = complex(fleet["clock_cos"], fleet["clock_sin"])
    waves = (part for turns in (1, 2, 4) for part in ((clock**turns).real, (clock**turns).imag))
    return np.array([*load, *means, *waves], np.float32)


class PoolingPolicy(Policy):
    """For `control="pooling"`: one network values every state that a vehicle could be left in.

    The network has the arrays `layer_0`, `bias_0`, `layer_1`, `bias_1` and so on, with ReLU
    between the layers. It reads a state's features and the fleet's load, so it can play any city.

    A policy that has learned a city's map also has `place_vectors`, with a row for each junction.
    It then reads the time of day as well, and the vectors of four places on the vehicle's route.
    Such a policy refuses other cities, which it tells apart by `first_drives`, the minutes from
    the first junction to each.

    Parameters
    ----------
    parameters
        The arrays by name. None gives a linear value that is 0 for every state.
    """

    kind = control = "pooling"
    layout: ClassVar = {
        "state": STATE_FEATURES,
        "load": LOAD,
        "clock": CLOCK,
        "waypoints": WAYPOINTS,
    }

    def __init__(self, parameters: Mapping[str, ArrayLike] | None = None) -> None:
        super().__init__(parameters)
        self.env_options = copy.deepcopy(gym.spec("DARP-Pooling-v0").kwargs)
        arrays = {name: values.astype(np.float32) for name, values in self.parameters.items()}
        self._layers = [
            (arrays[f"layer_{depth}"].T.copy(), arrays[f"bias_{depth}"])
            for depth in range(num_layers(arrays))
        ]
        self._place_vectors = arrays.get("place_vectors")

    @classmethod
    def initial(
        cls, hidden: Sequence[int] = (), seed: int = 0, travel: FloatArray | None = None
    ) -> dict[str, FloatArray]:
        """Make random hidden layers, and a last layer that values every state at 0.

        Parameters
        ----------
        hidden
            The number of units in each hidden layer. Without any, the value is linear.
        seed
            It decides the random weights.
        travel
            The minutes between the junctions of a city whose map is to be learned.
        """
        random, width = np.random.default_rng(seed), len(STATE_FEATURES) + len(LOAD)
        arrays = {"move_price": np.array(MOVE_PRICE)}
        if travel is not None:
            width += len(CLOCK) + len(WAYPOINTS) * PLACE_VECTOR_SIZE
            arrays["place_vectors"] = np.zeros((len(travel), PLACE_VECTOR_SIZE))
            arrays["first_drives"] = np.array(travel[0])
        for depth, (inputs, outputs) in enumerate(pairwise((width, *hidden, 1))):
            spread = (2 * inputs) ** -0.5 if depth < len(hidden) else 0.0
            arrays[f"layer_{depth}"] = random.normal(0, spread, (outputs, inputs))
            arrays[f"bias_{depth}"] = np.zeros(outputs)
        return arrays

    def act(self, observation: Any, state: State | None = None) -> Action:
        """See `Agent`."""
        if state is not None and (self._key, "map") not in state._memory:
            self.require_map(state.travel)
            state._memory[self._key, "map"] = True
        return self.prices(observation, list_choices(observation))

    def require_map(self, travel: FloatArray) -> None:
        """Refuse a city other than the one whose map the policy has learned, if it has.

        Parameters
        ----------
        travel
            The minutes between the city's locations.
        """
        known = self.parameters.get("first_drives")
        if known is not None and not (len(known) == len(travel) and np.allclose(known, travel[0])):
            raise InputError(
                f"this policy has learned the map of another city, which has {len(known):,} "
                "junctions; play it there, or train one with --set learn_map=never"
            )

    def prices(self, observation: Mapping[str, Any], choices: Choices) -> Action:
        """Make the action for a step.

        Parameters
        ----------
        observation
            The step's observation.
        choices
            What `list_choices` gathered from it.
        """
        values, first_place = self.values(choices.states), choices.num_vehicles + len(choices.pairs)
        before = values.take(observation["pair_vehicle"].take(choices.pairs))
        pair_prices = np.zeros(observation["pair_mask"].shape, np.float32)
        pair_prices.put(choices.pairs, before - values[choices.num_vehicles : first_place])
        place_values = np.zeros(observation["place_mask"].shape, np.float32)
        place_values.put(choices.places, values[first_place:])
        moving = float(self.parameters["move_price"] * observation["fleet"][_IDLE_SHARE])
        place_prices = place_values[:, STAY, None] - place_values + (moving + _OWN_WAY_PRICE)
        place_prices[:, RULE] -= _OWN_WAY_PRICE
        place_prices[:, STAY] = 0.0

        (calls, _), (slots, places) = pair_prices.shape, place_prices.shape
        action = np.zeros((calls + slots, NUM_CANDIDATES + 1), np.float32)
        action[:calls, :NUM_CANDIDATES], action[calls:, :places] = pair_prices, place_prices
        return action

    def values(self, states: VehicleStates) -> Floats:
        """Give the value of each state, in calls. Only differences within a step mean anything.

        Parameters
        ----------
        states
            States of one step.
        """
        (weights, bias), *others = self._layers
        inputs, context = states.features, states.context[: len(LOAD)]
        if self._place_vectors is not None:
            vectors = self._place_vectors.take(states.waypoints, axis=0).reshape(len(inputs), -1)
            inputs, context = np.concatenate([inputs, vectors], axis=1), states.context
        # The context is the same for all states, so it acts as a part of the bias.
        units = inputs @ weights[: -len(context)]
        units += bias + context @ weights[-len(context) :]
        for weights, bias in others:
            units = np.maximum(units, 0, out=units) @ weights
            units += bias
        values: Floats = units[:, 0]
        return values

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        depths = range(num_layers(self.parameters) - 1)
        hidden = [max(len(np.atleast_1d(self.parameters[f"layer_{n}"])), 1) for n in depths]
        drives = self.parameters.get("first_drives")
        size = 0 if drives is None else max(drives.size, 1)
        travel = np.broadcast_to(0.0, (size, size)) if size else None
        return {name: values.shape for name, values in self.initial(hidden, 0, travel).items()}


def num_layers(arrays: Mapping[str, object]) -> int:
    """Count the layers among a policy's arrays."""
    return len(list(takewhile(lambda depth: f"layer_{depth}" in arrays, count())))
