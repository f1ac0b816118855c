"""The policy that a run begins from."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
from darp_env.policies.dispatch import (  # type: ignore[import-not-found]
    INPUT_UNITS,
    OUTPUTS,
    PRICE_UNIT,
)

from darp_env.baselines import MatchingAgent
from darp_env.engine.controls.steer import steer_action
from darp_env.env.sources import DaySource, city_folder_of
from darp_env.errors import InputError
from darp_env.policies import (
    DispatchPolicy,
    NetworkPolicy,
    Policy,
    PoolingPolicy,
    Rule,
    SteeringPolicy,
    SteerPolicy,
    ValueNetworkPolicy,
    ValuePolicy,
)
from darp_env.problem.arrays import FloatArray
from darp_env.runner.agents import make_agent

from .config import Config
from .days import Split, training_trials


def starting_policy(config: Config) -> Policy:
    """Make an untrained policy, or turn `config.start` into one of the kind that is trained."""
    kind = config.kind
    if config.linear_path:
        first = cast(NetworkPolicy, starting_policy(replace(config, hidden=(), linear_path=False)))
        return first if len(first.layers) > 1 else first.deepened(config.hidden, config.seed)
    if not config.start and kind is PoolingPolicy:
        return PoolingPolicy(
            PoolingPolicy.initial(config.hidden, config.seed, _map_to_learn(config))
        )
    if not config.start:
        is_network = issubclass(kind, NetworkPolicy)
        return kind(cast(Any, kind).initial(config.hidden, config.seed) if is_network else None)
    start = make_agent(config.start)
    if isinstance(start, Rule) and kind is SteeringPolicy:
        return SteeringPolicy(SteeringPolicy.initial(start))
    if type(start) is SteeringPolicy and kind is ValuePolicy:
        return ValuePolicy.extending(start)
    if type(start) is ValuePolicy and kind is ValueNetworkPolicy:
        return ValueNetworkPolicy(ValueNetworkPolicy.initial() | start.parameters)
    if isinstance(start, Rule) and kind is SteerPolicy:
        layer = SteerPolicy.initial()["layer_0"]
        layer[:, 0] = steer_action(replace(start.weights, padding=0.0))
        return SteerPolicy({"layer_0": layer})
    if isinstance(start, MatchingAgent) and kind is DispatchPolicy:
        return _linear_matching(start)
    if type(start) is not kind:
        raise InputError(f"start is {config.start!r}, which is no {kind.kind} policy; give one")
    return start


def _map_to_learn(config: Config) -> FloatArray | None:
    """Give the travel times of the city, if the policy is to learn its map."""
    options = config.env_options(config.services[0])
    is_imported = bool(config.day or city_folder_of(options["city"]))
    if config.learn_map == "never" or (config.learn_map == "imported" and not is_imported):
        return None
    seed = training_trials(config, 0, 1, Split.of(config))[0].seed
    day = DaySource(options["city"], options["day"], None, False).day(None, seed)
    if day.next_junction is not None:
        return day.travel
    if config.learn_map == "always":
        raise InputError(
            "a map can be learned only in a city with junctions, since any other numbers its "
            'locations anew each day; set learn_map = "never"'
        )
    return None


def _linear_matching(agent: MatchingAgent) -> DispatchPolicy:
    """Make the linear policy that puts the same prices on pairs as `agent` does."""
    price = agent.prices
    same = (
        "delay",
        "approach",
        "stands",
        "overtime",
        "spare_stretcher",
        "spare_wheelchair",
        "cover",
    )
    terms = {
        "request": {f"pairs.{name}": getattr(price, name) for name in same}
        | {"lateness_squared": price.convexity, "last_hour": price.shift_left},
        "station": {
            "pairs.approach": 1,
            "pairs.cover": price.move,
            "pairs.cover_after": -price.move,
        },
        "break": {
            "bias": -price.rest,
            "pairs.break_left": price.break_left,
            "pairs.cover": price.rest_cover,
        },
        "unmatched": {"bias": price.unmatched, "hurry": price.urgent},
    }
    layer = np.array([[terms[row].get(n, 0.0) for n in DispatchPolicy.inputs] for row in OUTPUTS])
    return DispatchPolicy({"layer_0": layer * INPUT_UNITS / PRICE_UNIT})
