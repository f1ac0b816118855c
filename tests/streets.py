"""Days on street networks, whose locations are junctions."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tests.days import Rows, random_rows


class OnStreets(NamedTuple):
    """`Rows` with a table of next junctions. `play` takes it in their place."""

    rows: Rows
    next_junction: np.ndarray

    def day(self):
        return replace(self.rows.day(), next_junction=self.next_junction.astype(np.int16))


def quickest_ways(streets):
    """Floyd and Warshall's travel times and next junctions. A missing street is infinite."""
    travel = np.array(streets, dtype=float)
    np.fill_diagonal(travel, 0)
    following = np.tile(np.arange(len(travel)), (len(travel), 1))
    for via in range(len(travel)):
        through = travel[:, via, None] + travel[via]
        quicker = through < travel - 1e-12
        travel = np.where(quicker, through, travel)
        following = np.where(quicker, following[:, via, None], following)
    return travel, following


def long_street(vehicles, requests):
    """Junctions 0 to 60 lie in a line, a minute apart."""
    places = np.arange(61)
    following = places[:, None] + np.sign(places - places[:, None])
    travel = abs(places[:, None] - places).astype(float)
    return OnStreets(Rows(vehicles, requests, travel), following)


def random_streets(random, vehicles=(1, 4), requests=(0, 16)):
    """An awkward day on a one-way ring with a few more streets, some of no length."""
    rows = random_rows(random, vehicles, requests)
    size, whole = random.randint(8, 16), random.random() < 0.5

    def minutes():
        if random.random() < 0.05:
            return 0.0
        return float(random.randint(1, 5)) if whole else random.uniform(0.1, 5)

    streets = np.full((size, size), np.inf)
    for junction in range(size):
        streets[junction, (junction + 1) % size] = minutes()
        streets[random.randrange(size), random.randrange(size)] = minutes()
    travel, following = quickest_ways(streets)
    for vehicle in rows.vehicles:
        vehicle["depot"] = random.randrange(size)
    for request in rows.requests:
        request["pickup"], request["delivery"] = random.randrange(size), random.randrange(size)
        direct = travel[request["pickup"], request["delivery"]]
        request["max_ride"] = direct + random.choice([0, 10, 60])
        request["delivery_latest"] += direct + 15
    return OnStreets(Rows(rows.vehicles, rows.requests, travel), following)
