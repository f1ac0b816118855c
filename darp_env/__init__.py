"""A Gymnasium environment for dynamic dial-a-ride: `gym.make("DARP-Vienna")`."""

import sys

import gymnasium
import lazy_loader

from darp_env._packages import PACKAGES, PackageFinder

_TASK = {"search": "fast", "travel_price": 0.05, "reward": "shaped"}
for _id, _options in {
    "DARP-Vienna-v0": {},
    "DARP-ViennaRelocate-v0": _TASK | {"control": "relocate", "city": {"demand_factor": 0.75}},
    "DARP-ViennaSteer-v0": _TASK | {"control": "steer"},
    "DARP-ViennaAssign-v0": _TASK | {"control": "assign", "search": "insert"},
}.items():
    gymnasium.register(_id, entry_point="darp_env.env:DarpEnv", kwargs=_options)
# With a vector entry point, `gym.make_vec` would refuse the wrappers that it takes for those above.
for _id, _options in {
    "DARP-ViennaPaper-v0": {"linger": 5, "search": "background"},
    "DARP-ViennaDispatch-v0": _TASK
    | {"control": "dispatch", "search": "insert", "reward": "planned"},
    "DARP-Pooling-v0": {
        "control": "pooling",
        "city": "grid",
        "freeze": "junction",
        "search": "insert",
        "interval": 1,
        "rejection": {"price": 1, "above": 0},
    },
}.items():
    _vector = "darp_env.env.vector:entry_point"
    gymnasium.register(_id, "darp_env.env:DarpEnv", vector_entry_point=_vector, kwargs=_options)
sys.meta_path.insert(0, PackageFinder())

# The stub lists the public names. Each is imported when it is first used.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = sorted({*_names} - {*PACKAGES, "demand", "env", "importing", "observation"})
