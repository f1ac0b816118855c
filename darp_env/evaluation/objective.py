"""The figure that a verdict is on.

That is total lateness, unless calls can be rejected. An agent that rejects everyone is never late,
so there the verdict is on the cost, which has a price for each rejection.
"""

import numpy as np
import pandas as pd

from darp_env.evaluation.pooling import count_of

PRICE = "rejection_price"  # a column of the runs, which is empty where no call can be rejected


def may_reject(runs: pd.DataFrame) -> bool:
    """Tell whether any of these runs was allowed to reject calls."""
    return "rejected" in runs and bool(runs["rejected"].notna().any())


def at_common_prices(runs: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Return the runs with a `cost` that means the same for every agent.

    Every rejection has the price that the `baseline` pays for one. Travel counts only if it has the
    same price for all. If the baseline may not reject, an agent that does gets a cost of NaN: no
    agent sets the price of its own rejections.
    """
    if not may_reject(runs) or PRICE not in runs:
        return runs
    rejected = count_of(runs, "rejected")
    price = runs.loc[runs["agent"] == baseline, PRICE].iloc[0]
    rejects = rejected.groupby(runs["agent"].to_numpy()).transform("sum") > 0
    cost = runs["total_lateness"] + (price * rejected).where(rejects, 0.0)
    travel_cost = runs["cost"] - runs["total_lateness"] - count_of(runs, PRICE) * rejected
    travel_prices = (travel_cost / runs["travel_time"])[runs["travel_time"] > 0].to_numpy()
    if np.allclose(travel_prices, travel_prices[:1]):
        cost += travel_cost
    return runs.assign(cost=cost)
