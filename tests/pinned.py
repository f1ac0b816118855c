"""Days whose course a release fixed. `python -m tests.pinned RELEASE` prints their digests."""

import hashlib
import json
import sys

import gymnasium as gym
import numpy as np

from darp_env import DarpEnv, Disruptions, Vienna, make_agent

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
    return _digests(seen, env)


SMALL = {"city": {"scale": 0.4, "demand_factor": 0.9}}
ROUGH = SMALL | {"service": "actual", "disruptions": {}}
TASKS = {
    "assign": {"id": "Assign"},
    "assign-entities": ROUGH | {"id": "Assign", "observation": "entities", "trigger": "RZ"},
    "assign-stop": SMALL | {"id": "Assign", "freeze": "stop", "reward": "planned"},
    "assign-fork": SMALL | {"id": "Assign", "fork_at": 600},
    "relocate": {"id": "Relocate"},
    "relocate-entities": ROUGH | {"id": "Relocate", "observation": "entities"},
    "relocate-fork": SMALL | {"id": "Relocate", "service": "actual", "fork_at": 540},
    "steer": {"id": "Steer"},
    "steer-stop": ROUGH | {"id": "Steer", "freeze": "stop", "observation": "dict"},
    "stop": {"freeze": "stop"},
    "stop-full": ROUGH | {"freeze": "stop", "control": "full", "trigger": "RN"},
    "fork": ROUGH | {"fork_at": 660, "observation": "entities", "reward": "shaped"},
    "learned-value": SMALL | {"agent": "learned-value"},
    "learned-value-actual": SMALL | {"agent": "learned-value", "service": "actual"},
    "ca": SMALL | {"agent": "ca", "search": "fast"},
    "ia": SMALL | {"agent": "ia", "search": "fast"},
    "svns": SMALL | {"agent": "svns", "search": "fast"},
}
TASKS = {name: task | {"seed": 200_100 + n} for n, (name, task) in enumerate(TASKS.items())}

# Rejection in Dispatch is not among these, since release 0.3.0 got it wrong.
PRICED, HARD = {"rejection": {"price": 5}}, {"rejection": {"price": 30, "above": 0}}
BUSY = {"city": {"scale": 0.3, "demand_factor": 1.2}}
DECISIONS = {
    "dispatch": {"id": "Dispatch", "spread": 8},
    "dispatch-stop": ROUGH | {"id": "Dispatch", "freeze": "stop", "spread": 8},
    "dispatch-fork": SMALL | {"id": "Dispatch", "fork_at": 600, "observation": "dict"},
    "dispatch-myopic": SMALL | {"id": "Dispatch", "spread": 0, "freeze": "departure"},
    "dispatch-matching": SMALL | {"id": "Dispatch", "agent": "matching"},
    "paper": SMALL | {"id": "Paper"},
    "paper-half": SMALL | {"id": "Paper", "agent": "half", "trigger": "RZ", "service": "actual"},
    "paper-learned-waits": SMALL | {"id": "Paper", "agent": "learned-waits", "trigger": "RN"},
    "linger": {"linger": 5, "search": "fast"},
    "linger-stop": ROUGH | {"linger": 12, "search": "insert", "freeze": "stop"},
    "linger-full": SMALL | {"linger": 3, "search": "fast", "control": "full"},
    "rejection": BUSY | PRICED | {"search": "fast"},
    "rejection-hard": BUSY | HARD | {"search": "insert", "freeze": "stop"},
    "rejection-rough": ROUGH | HARD | {"search": "fast", "fork_at": 600, "reward": "planned"},
    "rejection-assign": BUSY | PRICED | {"id": "Assign"},
    "rejection-assign-myopic": BUSY | HARD | {"id": "Assign", "agent": "myopic"},
    "rejection-steer": BUSY | PRICED | {"id": "Steer"},
    "graph": SMALL | {"id": "Assign", "observation": "graph"},
    "neural-dispatch": SMALL | {"id": "Dispatch", "agent": "neural-dispatch"},
    "neural-relocate": {"id": "Relocate", "agent": "neural-relocate"},
    "neural-value": SMALL | {"agent": "neural-value", "search": "fast"},
}
DECISIONS = {name: day | {"seed": 200_200 + n} for n, (name, day) in enumerate(DECISIONS.items())}

GRID = {"city": {"name": "grid", "requests": 3000, "vehicles": 12}}
STREETS = {"city": {"name": "grid", "requests": 150, "vehicles": 4}, "freeze": "junction"}
POOLING = {
    "pooling": GRID | {"id": "Pooling"},
    "pooling-priced-driving": GRID | {"id": "Pooling", "agent": "priced-driving"},
    "pooling-fork": GRID | {"id": "Pooling", "spread": 0, "fork_at": 600, "interval": 2},
    "junction": STREETS | {"search": "fast"},
    "interval": SMALL | {"search": "fast", "interval": 5},
    "congestion": SMALL | {"search": "fast", "congestion": "rush-hour"},
}
POOLING = {name: day | {"seed": 200_300 + n} for n, (name, day) in enumerate(POOLING.items())}


def task_digests(seed, id="", agent=None, fork_at=np.inf, spread=1, **options):
    """The same for any id, with an agent's actions or random ones, and on through a fork.

    Random actions in a `Box` lie between minus and plus `spread`.
    """
    player = agent and make_agent(agent)
    if player and id != "Pooling":
        options |= player.env_options
    name = "DARP-Pooling-v0" if id == "Pooling" else f"DARP-Vienna{id}-v0"
    env = gym.make(name, **options).unwrapped
    random, seen = np.random.RandomState(seed), hashlib.sha256()
    (observation, _), reward, done = env.reset(seed=seed), 0.0, False
    while True:
        flat = gym.spaces.flatten(env.observation_space, observation)
        seen.update(np.rint(np.append(flat, reward) * 1e4).astype("<i8").tobytes())
        if done:
            return _digests(seen, env)
        if env.state.now >= fork_at:
            env, fork_at = env.state.fork(seed), np.inf
        if player:
            action = player.act(observation, env.state)
            if env.action_space.shape:
                action = np.rint(action * 1024) / 1024
        elif env.action_space.shape:
            action = spread * random.randint(-4, 5, env.action_space.shape) / 4
        else:
            action = random.randint(env.action_space.n)
        if not player and (id == "Steer" or options.get("control") == "full"):
            action[-2:] = np.sign(action[-2:])
        observation, reward, done, _, _ = env.step(action)


def _digests(seen, env):
    stops = np.rint(np.array(env.finished_run().stops.tolist()) * 1e6).astype("<i8")
    return {
        "observations": seen.hexdigest()[:16],
        "stops": hashlib.sha256(stops.tobytes()).hexdigest()[:16],
    }


RELEASES = {
    "0.1.0": (digests, DAYS),
    "0.2.0": (task_digests, TASKS),
    "0.3.0": (task_digests, DECISIONS),
    "0.4.0": (task_digests, POOLING),
}

if __name__ == "__main__":
    play, days = RELEASES[sys.argv[1]]
    print(json.dumps({name: play(**day) for name, day in days.items()}, indent=2))
