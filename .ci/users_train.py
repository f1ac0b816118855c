"""A user's own train.py, whose name is also that of one of darp-env's packages."""

import sys
from importlib.util import find_spec

import gymnasium as gym

import darp_env

if __name__ != "__main__":
    sys.exit("darp-env imported the user's train.py")

assert darp_env.__file__.startswith(sys.prefix), "this is the checkout, not the installed package"
assert find_spec("torch") is None, "a plain install brought torch along"

for name in sys.argv[1:]:
    agent = darp_env.make_agent(name)
    options = {**agent.env_options, "search": "fast", "render_mode": "rgb_array"}
    env = gym.make("DARP-Vienna-v0", **options)
    observation, info = env.reset(seed=100_000)
    assert env.render().ndim == 3
    done = False
    while not done:
        observation, _, done, _, info = env.step(agent.act(observation, env.unwrapped.state))
    print(f"gym.make with {name}: {info['summary']['total_lateness']:.0f} minutes late")
