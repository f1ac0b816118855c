"""A decision of your own: ten minutes before a request opens, point at the vehicle that gets it."""

import numpy as np
from gymnasium import spaces

import darp_env

NOTICE = 10  # minutes


class Pointer(darp_env.Control):
    """The action is any slot of the fleet. The observation has a row for each."""

    binds = True

    def __init__(self, slots):
        super().__init__(slots)
        self.action_space = spaces.Discrete(slots)
        self.observation_space = spaces.Box(-1e4, 1e4, (slots, 3), np.float32)
        self.rows, self.open = np.zeros((slots, 3)), np.zeros(slots, bool)

    def asks(self, state, commands):
        unbound = commands.unbound
        due = state.requests["pickup_earliest"][unbound] - NOTICE
        if not (due <= state.now).any():
            if len(unbound):
                commands.wake_at(due.min())
            return False
        self.request = unbound[due.argmin()]
        insertions = commands.insertions(self.request)
        able = np.flatnonzero(np.isfinite(insertions["cost"]))
        delay = insertions["start"] - state.requests["pickup_earliest"][self.request]
        self.rows, self.open = np.zeros((self.slots, 3)), np.isin(range(self.slots), able)
        self.rows[able] = np.c_[insertions["lateness"], insertions["travel"], delay][able]
        return True

    def observe(self, state):
        return self.rows.clip(-1e4, 1e4)

    def action_mask(self, state):
        return self.open

    def apply(self, action, state, commands):
        commands.bind(self.request, action)


class Cheapest:
    """Points at the least sum of added lateness, travel and delay, at these prices."""

    def __init__(self):
        self.env_options = {"control": Pointer, "search": "insert"}

    def act(self, observation, state):
        return np.where(state.action_mask(), observation @ [1, 0.3, 0.5], np.inf).argmin()


if __name__ == "__main__":
    agents = {"myopic": "myopic", "pointer": Cheapest()}
    runs = darp_env.evaluate(agents, days=6, first_seed=100_000, search="insert")
    print(darp_env.compare(runs)[["total_lateness", "gain", "gain_low", "gain_high"]].round(1))
