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
from darp_env.errors import InputError
from darp_env.policies import (
    DispatchPolicy,
    NetworkPolicy,
    Policy,
    Rule,
    SteeringPolicy,
    SteerPolicy,
    ValueNetworkPolicy,
    ValuePolicy,
)
from darp_env.runner.agents import make_agent

from .config import Config


def starting_policy(config: Config) -> Policy:
    """An untrained one, or `config.start` as a policy of the kind to train."""
    kind = config.kind
    if config.linear_path:
        first = cast(NetworkPolicy, starting_policy(replace(config, hidden=(), linear_path=False)))
        return first if len(first.layers) > 1 else first.deepened(config.hidden, config.seed)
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


def _linear_matching(agent: MatchingAgent) -> DispatchPolicy:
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
