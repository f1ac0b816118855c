"""Days whose course release 0.1.0 fixed. `python -m tests.pinned` prints their digests."""

import hashlib
import json

import numpy as np

from darp_env import DarpEnv, Disruptions, Vienna

FIELDS = ("search", "trigger", "service", "freeze", "control", "disrupted", "scale")
SETTINGS = [
    ("insert", "RF", "planned", "slack", "waits", False, 1.0),
    ("insert", "RZ", "actual", "departure", "waits", False, 1.0),
    ("insert", "RN", "planned", "slack", "full", False, 1.0),
    ("insert", "RF", "actual", "slack", "full", True, 1.0),
    ("insert", "RN", "actual", "departure", "waits", True, 0.4),
    ("insert", "RZ", "planned", "departure", "full", True, 0.4),
    ("fast", "RF", "planned", "slack", "waits", False, 1.0),
    ("fast", "RF", "actual", "slack", "waits", False, 1.0),
    ("fast", "RZ", "planned", "departure", "waits", True, 1.0),
    ("fast", "RN", "actual", "slack", "waits", True, 1.0),
    ("fast", "RF", "planned", "slack", "full", False, 1.0),
    ("fast", "RZ", "actual", "slack", "full", False, 0.4),
    ("fast", "RN", "planned", "departure", "full", True, 0.4),
    ("standard", "RF", "planned", "slack", "waits", False, 1.0),
    ("standard", "RF", "actual", "departure", "waits", False, 1.0),
    ("standard", "RZ", "planned", "slack", "waits", True, 1.0),
    ("standard", "RN", "actual", "slack", "waits", False, 0.4),
    ("standard", "RF", "planned", "departure", "full", False, 0.4),
    ("standard", "RZ", "actual", "slack", "full", True, 0.4),
    ("standard", "RN", "planned", "slack", "full", False, 0.4),
]
DAYS = {
    "-".join(map(str, row)): dict(zip(FIELDS, row, strict=True)) | {"seed": 200_000 + number}
    for number, row in enumerate(SETTINGS)
}


def digests(seed, disrupted, scale, **options):
    """Of a day's observations and rewards, and of its stop log.

    Every processor gives the same: the actions are quarters, those that become exponents are
    whole, and the last digits of what rests on `exp` are rounded away.
    """
    disruptions = Disruptions() if disrupted else None
    env = DarpEnv(city=Vienna(scale=scale), disruptions=disruptions, **options)
    random, seen = np.random.RandomState(seed), hashlib.sha256()  # its stream is frozen
    (observation, _), reward, done = env.reset(seed=seed), 0.0, False
    while True:
        seen.update(np.rint(np.append(observation, reward) * 1e4).astype("<i8").tobytes())
        if done:
            break
        action = random.randint(-4, 5, env.action_space.shape) / 4
        if options["control"] == "full":
            action[env.state.slots : -13] *= random.randint(0, 20, 2 * env.state.slots) == 0
            action[-2:] = np.sign(action[-2:])
        observation, reward, done, _, _ = env.step(action)
    stops = np.rint(np.array(env.finished_run().stops.tolist()) * 1e6).astype("<i8")
    return {
        "observations": seen.hexdigest()[:16],
        "stops": hashlib.sha256(stops.tobytes()).hexdigest()[:16],
    }


if __name__ == "__main__":
    print(json.dumps({name: digests(**day) for name, day in DAYS.items()}, indent=2))
