"""Our best agent for the instances of Gendreau et al.; `gendreau.py --tune` chose its constants."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darp_env import Annealing, Search, State, Weights, full_action

JOB = 15.0  # minutes that a request takes of a vehicle: two services, and some driving
SHORTEST_PAST = 30.0  # minutes; the first few calls say little about the rate


@dataclass(frozen=True)
class Steered:
    """Anneals at each event. The busier the fleet, the more it pays to get stops done early."""

    price: float = 0.2  # of each minute that a stop is put off, for each unit of load above `calm`
    calm: float = 0.55
    horizon: float = 720.0
    work: float = 2e5  # at each event; in all, about that of search="paper"

    @property
    def env_options(self) -> dict[str, Any]:
        """See `Agent`."""
        search = Search(per_event=self.work, unit="work")
        return {"control": "full", "router": Annealing(), "search": search}

    def act(self, observation: object, state: State) -> NDArray[np.float32]:
        """Wait as `myopic` does, and set the prices."""
        load = len(state.requests) * JOB / (len(state.fleet) * max(state.now, SHORTEST_PAST))
        delay = self.price * max(load - self.calm, 0.0)
        weights = Weights(delay=delay, delivery_delay=delay, horizon=self.horizon)
        return full_action(state, weights=weights)
