"""Small histories drawn from known rates."""

import dataclasses

import numpy as np

from darp_env.problem.city import History

ZONES = ("home", "clinic", "007", "empty")
HOME, CLINIC, VILLAGE, EMPTY = range(4)
MONDAY = np.datetime64("2024-01-01")


def history_of(due, origin, destination, zones=ZONES, dated=True):
    due = np.array(due, dtype="datetime64[m]")
    ends = [np.broadcast_to(end, due.shape).astype(np.int64) for end in (origin, destination)]
    return History(zones, due, *ends, *[np.full(len(due), np.nan)] * 6, dated=dated)


def drawn_counts(days, seed=0):
    """Counts as (day, hour, origin, destination).

    Trips to the clinic peak at 8:00 and 9:00 and fall to a quarter at weekends. Four in five
    return three hours later. The village has a trip every third day, and one zone has none.
    """
    rng = np.random.default_rng(seed)
    by_hour = np.zeros(24)
    by_hour[7:13] = [1, 3, 3, 1, 1, 1]
    by_day = np.where(np.arange(days) % 7 < 5, 1, 0.25)
    counts = np.zeros((days, 24, 4, 4), dtype=np.int64)
    counts[:, :, HOME, CLINIC] = rng.poisson(np.outer(by_day, by_hour))
    counts[:, 3:, CLINIC, HOME] = rng.binomial(counts[:, :-3, HOME, CLINIC], 0.8)
    counts[:, 9:17, HOME, HOME] = rng.poisson(0.5, (days, 8))
    counts[::3, 17, VILLAGE, CLINIC] = 1
    return counts


def history_from(counts, dated=True):
    day, hour, origin, destination = (
        np.repeat(index, counts[counts > 0]) for index in np.nonzero(counts)
    )
    due = MONDAY + (1440 * day + 60 * hour + 20).astype("timedelta64[m]")
    return dataclasses.replace(history_of(due, origin, destination), dated=dated)


def drawn_history(days, seed=0, dated=True):
    return history_from(drawn_counts(days, seed), dated)
