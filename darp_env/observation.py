"""The names of the observation's columns, where release 0.1.0 had them."""

from darp_env.engine.features import CLOCK_FEATURES, VEHICLE_FEATURES, ZONE_FEATURES

__all__ = ["CLOCK_FEATURES", "VEHICLE_FEATURES", "ZONE_FEATURES"]
