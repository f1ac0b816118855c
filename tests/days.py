"""Days for tests: along one street, to follow by hand, and random ones full of edge cases."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from darp_env.files.rows import build_day

LOADS = ("seats", "stretchers", "wheelchairs")
SEATED, LYING, WHEELCHAIR, GOODS = (1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 0, 0)


class Rows(NamedTuple):
    """A day as plain rows. Places are positions in `travel`."""

    vehicles: list[dict]
    requests: list[dict]
    travel: np.ndarray
    congestion: tuple[float, ...] | None = None

    def day(self, locations=None):
        vehicles, requests = (
            [{"id": number} | row for number, row in enumerate(rows)]
            for rows in (self.vehicles, self.requests)
        )
        day = build_day(vehicles, requests, locations or range(len(self.travel)), self.travel)
        return replace(day, congestion=self.congestion)


def van(depot=0, shift=(0, 600), room=(4, 1, 1), rest=(0, 0, 0), max_duration=math.inf):
    """`rest` is the break's earliest start, latest start and duration."""
    row = {"depot": depot, "shift_start": shift[0], "shift_end": shift[1]}
    row |= zip(("break_earliest", "break_latest", "break_duration"), rest, strict=True)
    return row | dict(zip(LOADS, room, strict=True)) | {"max_duration": max_duration}


def trip(
    pickup,
    delivery,
    window=(0, 900),
    arrive=(0, 900),
    *,
    call=0,
    ride=900,
    load=SEATED,
    service=(0, 0),
    actual=None,
):
    """`window` is the pickup's and `arrive` the delivery's. Services are a pair, one for each."""
    row = {"call": call, "pickup": pickup, "delivery": delivery, "max_ride": ride}
    for end, (earliest, latest), planned, taken in zip(
        ("pickup", "delivery"), (window, arrive), service, actual or service, strict=True
    ):
        row |= {f"{end}_earliest": earliest, f"{end}_latest": latest}
        row |= {f"{end}_service": planned, f"{end}_service_actual": taken}
    return row | dict(zip(LOADS, load, strict=True))


def street(vehicles, requests):
    """Places 0 to 60 lie in a line, a minute apart: from 10 to 25 takes 15 minutes."""
    places = np.arange(61.0)
    return Rows(vehicles, requests, abs(places[:, None] - places))


def random_rows(random, vehicles=(1, 3), requests=(0, 10), *, metric=None, static=False):
    """Half of the days have whole minutes, so that events coincide and windows are met exactly.

    Travel is asymmetric, and has shortcuts unless it is `metric`. The first vehicle carries all.
    """
    whole = random.random() < 0.5

    def minutes(most, zero=0.15):
        if random.random() < zero:
            return 0.0
        return float(random.randint(1, most)) if whole else random.uniform(0, most)

    size = random.randint(2, 7)
    travel = np.array([[minutes(25, 0.05) * (a != b) for b in range(size)] for a in range(size)])
    if random.random() < 0.5 if metric is None else metric:
        for via in range(size):
            travel = np.minimum(travel, travel[:, via, None] + travel[via])
    fleet = [_random_van(random, minutes, size) for _ in range(random.randint(*vehicles))]
    fleet[0] |= {"seats": 4, "stretchers": 1, "wheelchairs": 1}
    trips = [_random_trip(random, minutes, travel) for _ in range(random.randint(*requests))]
    return Rows(fleet, [row | {"call": 0} for row in trips] if static else trips, travel)


def hourly(factors):
    """The 24 congestion factors that are 1, except in the hours of this mapping."""
    return tuple(float(factors.get(hour, 1)) for hour in range(24))


def congested(random, rows, roomy=False):
    """`rows` with factors that jump on most hours. If `roomy`, no ride limit has to give way."""
    levels = random.choice([[1, 1.3], [1, 1, 2, 3], [0.5, 1, 1.5], [1.2, 2.5], None])
    factors = tuple(random.choice(levels) if levels else random.uniform(0.4, 3) for _ in range(24))
    requests = [dict(row) for row in rows.requests]
    for row in requests if roomy else ():
        row["max_ride"] += max(max(factors) - 1, 0) * rows.travel[row["pickup"], row["delivery"]]
    return rows._replace(requests=requests, congestion=tuple(map(float, factors)))


def _random_van(random, minutes, size):
    start = 60 + minutes(60, 0.5)
    end = start + 60 + minutes(200)
    rest = (0, 0, 0)
    if random.random() < 0.6:
        earliest = min(start - 20 + minutes(160), end)
        rest = (earliest, max(earliest + minutes(80), start), 1 + minutes(30))
    room = random.choice([(4, 1, 1), (4, 0, 1), (4, 0, 0), (2, 0, 0), (6, 2, 1), (3, 1, 2)])
    max_duration = 20 + minutes(150) if random.random() < 0.25 else math.inf
    return van(random.randrange(size), (start, end), room, rest, max_duration)


def _random_trip(random, minutes, travel):
    pickup, delivery = random.randrange(len(travel)), random.randrange(len(travel))
    opens = 50 + minutes(250, 0.05)
    arrive = opens + minutes(50, 0.5)
    return trip(
        pickup,
        delivery,
        (opens, opens + minutes(30)),
        (arrive, arrive + minutes(70, 0.05)),
        call=0 if random.random() < 0.3 else max(opens + 10 - minutes(60), 1),
        ride=float(travel[pickup, delivery]) + minutes(60),
        load=random.choice([SEATED] * 4 + [LYING, WHEELCHAIR, GOODS, (3, 0, 0), (1, 1, 0)]),
        service=(minutes(10, 0.25), minutes(10, 0.25)),
        actual=(minutes(16), minutes(16)),
    )
