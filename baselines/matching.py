"""A fitted rule for Dispatch: constant prices on a few features of each pair."""

from typing import Any, NamedTuple

import numpy as np

from darp_env.engine.controls.base import Action
from darp_env.engine.controls.dispatch.model import JOB_FEATURES, PAIR_FEATURES
from darp_env.env.state import State


class Prices(NamedTuple):
    """The rule's prices, in minutes of lateness.

    Each is the price for one unit of the feature of the same name, unless its comment says
    otherwise.
    """

    delay: float = 1.8
    approach: float = 0.22
    stands: float = 0.1
    convexity: float = 0.022  # the price of the squared lateness
    overtime: float = 0.7
    spare_stretcher: float = 3.0
    spare_wheelchair: float = 1.0
    shift_left: float = 0.27  # so that a vehicle's last hour is filled
    cover: float = 4.1  # the price of the cover that is lost when the vehicle takes a request
    unmatched: float = 1.3  # the price of leaving a request unmatched
    urgent: float = 1.6  # added to that for each minute under 30 until its window closes
    move: float = 4.0  # minutes of driving to a station that a unit of cover is worth
    rest: float = 14.0  # what a break gains at the end of its window
    break_left: float = 0.062
    rest_cover: float = 1.2  # the price of the cover that is lost when the vehicle takes a break


class MatchingAgent:
    """An agent for Dispatch that prefers prompt pickups by near vehicles.

    It also keeps vehicles free where calls are likely.

    `experiments/tune_matching.py` fitted its prices on training days.

    Parameters
    ----------
    prices
        The `Prices` to use in place of the fitted ones.
    """

    def __init__(self, prices: Prices | None = None) -> None:
        self.prices = prices or Prices()
        self.env_options = {"control": "dispatch", "search": "insert"}

    def act(self, observation: Any, state: State | None = None) -> Action:
        """See `Agent`. It also takes the observations of a vector environment.

        Under the option `rejection` it needs a `state`, from which it learns the action's width.
        """
        pairs, jobs, price = observation["pairs"], observation["jobs"], self.prices
        pair = {name: pairs[..., column] for column, name in enumerate(PAIR_FEATURES)}
        job = {name: jobs[..., column, None] for column, name in enumerate(JOB_FEATURES)}
        request = (
            price.delay * pair["delay"]
            + price.approach * pair["approach"]
            + price.stands * pair["stands"]
            + price.convexity * pair["lateness"] ** 2
            + price.overtime * pair["overtime"]
            + price.spare_stretcher * pair["spare_stretcher"]
            + price.spare_wheelchair * pair["spare_wheelchair"]
            + price.shift_left * np.clip(pair["shift_left"], 0, 60)
            + price.cover * pair["cover"]
        )
        station = pair["approach"] - price.move * (pair["cover_after"] - pair["cover"])
        rest = price.break_left * pair["break_left"] + price.rest_cover * pair["cover"] - price.rest
        added = job["request"] * request + job["station"] * station + job["break"] * rest
        hurry = np.clip(30 - job["closes_in"], 0, 60)
        # The price of staying unmatched is added to that of the first candidate, so a request waits
        # only for the sake of another.
        unmatched = job["request"] * (request[..., :1] + price.unmatched + price.urgent * hurry)
        rejects = state is not None and state.neutral_action().shape[1] > added.shape[-1] + 1
        # A price of 0 on a rejection keeps to the option's own limit.
        parts = [added, unmatched, np.zeros_like(unmatched)] if rejects else [added, unmatched]
        return np.concatenate(parts, axis=-1, dtype=np.float32)
