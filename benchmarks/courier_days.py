"""Days like those of Gendreau et al. (2006) to tune on, since the published ones are the test."""

import numpy as np

from darp_env import Day
from darp_env.files.gendreau import DEPOT, FLEETS, SPEED, gendreau_day

# Calls a minute in five parts of the day, of which lunch is half as long, by the class's name.
RATES = {24: (0.55, 0.70, 0.10, 0.40, 0.10), 33: (0.75, 1.10, 0.25, 0.40, 0.10)}
PARTS = np.array([0, 2, 4, 5, 7, 9]) / 9
SIDE = 5.0  # km
SERVICE = 5.0  # minutes
LEAST_NOTICE = 30.0  # minutes from a call to its last possible pickup


def courier_day(kind: str, seed: int, requests: int | None = None) -> Day:
    """A day of the class `kind`, such as "240_24", or only its first `requests`."""
    horizon, rate = map(int, kind.split("_"))
    random, rows = np.random.default_rng([seed, horizon, rate]), []
    for start, end, per_minute in zip(PARTS, PARTS[1:], RATES[rate], strict=False):
        count = random.poisson(per_minute * (end - start) * horizon)
        for call in np.sort(random.uniform(start, end, count)) * horizon:
            central, anywhere = (
                random.triangular(0, DEPOT, SIDE, (2, 2)),
                random.uniform(0, SIDE, (2, 2)),
            )
            pickup, delivery = central if random.random() < 0.5 else anywhere
            direct, home = (np.hypot(*(delivery - to)) * 60 / SPEED for to in (pickup, DEPOT))
            last_delivery = horizon - home - SERVICE
            last_pickup = last_delivery - direct - SERVICE
            if last_pickup >= call + LEAST_NOTICE:
                first = _window(random, call, last_pickup, horizon, (0.1, 0.8))
                soonest = first[0] + SERVICE + direct
                second = _window(random, soonest, last_delivery, horizon, (0.3, 1.0))
                row = [60 * call, 60 * SERVICE, *pickup, *(60 * first)]
                rows.append([*row, 60 * SERVICE, *delivery, *(60 * second)])
    rows = rows[:requests]
    return gendreau_day(rows, horizon, FLEETS[horizon], range(len(rows)))


def _window(
    random: np.random.Generator,
    first: float,
    last: float,
    horizon: int,
    shares: tuple[float, float],
) -> np.ndarray:
    """It mostly opens in the first half of its span, and lasts a share of the day that is left."""
    middle = (first + last) / 2
    opens = random.uniform(first, middle) if random.random() < 0.8 else random.uniform(middle, last)
    return np.array([opens, min(last, opens + random.uniform(*shares) * (horizon - opens))])
