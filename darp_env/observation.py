"""The public names of the observations' columns, and the constants of Pooling's action."""

from darp_env.engine.controls.dispatch.model import DISPATCH_FEATURES
from darp_env.engine.controls.pooling.columns import POOLING_FEATURES
from darp_env.engine.controls.pooling.model import DRIVING_COST, RULE, STAY
from darp_env.engine.features import CLOCK_FEATURES, VEHICLE_FEATURES, ZONE_FEATURES

__all__ = [
    "CLOCK_FEATURES",
    "DISPATCH_FEATURES",
    "DRIVING_COST",
    "POOLING_FEATURES",
    "RULE",
    "STAY",
    "VEHICLE_FEATURES",
    "ZONE_FEATURES",
]
