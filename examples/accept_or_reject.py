"""A decision of your own: accept or reject each call. The search does the rest."""

import gymnasium as gym
import numpy as np

import darp_env


class Admission(darp_env.Control):
    """The call has been planned already. 0 accepts it, and 1 takes it out again."""

    rejects = True

    def __init__(self, slots):
        super().__init__(slots)
        self.action_space = gym.spaces.Discrete(2)
        # The planned lateness of the call's vehicle and of the fleet, and the call's notice.
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (3,), np.float32)

    def asks(self, state, commands):
        unanswered = commands.calls[commands.calls > self.request]
        if len(unanswered):
            self.request = unanswered[0]
        return len(unanswered) > 0

    def observe(self, state):
        if self.request < 0:  # a day without a call
            return np.zeros(3)
        lateness, vehicle = state.vehicles["lateness"], state.assignments["vehicle"][self.request]
        notice = state.requests["pickup_latest"][self.request] - state.now
        return [lateness[vehicle], lateness.sum(), notice]

    def apply(self, action, state, commands):
        if action == 1:
            commands.reject(self.request)


def reward(charged):
    """Any function of what the step has cost."""
    return -charged["lateness"] - charged["overtime"] - 30 * charged["rejected"]


options = {"control": Admission, "reward": reward, "rejection": {"price": 30}, "search": "fast"}
env = gym.make("DARP-Vienna-v0", **options)
for limit in (np.inf, 20):
    (observation, _), total, done = env.reset(seed=100_000), 0.0, False
    while not done:
        observation, paid, done, _, info = env.step(int(observation[0] > limit))
        total += paid
    print(f"limit {limit}: {info['rejected']} rejected, and a return of {total:.0f}")
