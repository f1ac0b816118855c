"""Random streams and the few kinds of draw that the generator needs.

All come from `RandomState`, whose streams numpy has frozen, so a seed keeps its day.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.random import RandomState

from darp_env.problem.arrays import BoolArray, FloatArray, IntArray


class Stream(IntEnum):
    """What a random stream is for. No seed of one stream repeats a day of another."""

    SEEDED = 1
    TEST = 2
    HISTORY = 3
    DIALYSIS = 4


class _Unseeded(np.random.bit_generator.ISeedSequence):
    """A stand-in that saves numpy the time to make a state which a seed replaces at once."""

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return [1] * n_words


def open_stream(stream: Stream, seed: int = 0) -> RandomState:
    """Make the generator of a stream for a non-negative `seed` of any size."""
    words = [seed >> shift & 0xFFFFFFFF for shift in range(0, max(seed.bit_length(), 1), 32)]
    rng = RandomState(np.random.MT19937(_Unseeded()))  # type: ignore[arg-type]
    rng.seed([stream.value, len(words), *words])
    return rng


def choose(rng: RandomState, weights: Sequence[float] | FloatArray, count: int) -> IntArray:
    """Draw `count` positions in `weights`, with replacement and with odds by those weights."""
    total = np.cumsum(weights)
    points: FloatArray = rng.random_sample(count) * total[-1]
    return np.searchsorted(total, points, side="right")


def lowest(scores: FloatArray, count: int) -> BoolArray:
    """Mark the `count` lowest scores, leaving out infinite ones."""
    marked = np.zeros(len(scores), dtype=np.bool_)
    marked[np.argsort(scores, kind="stable")[: max(count, 0)]] = True
    return marked & (scores < np.inf)


def sample(rng: RandomState, odds: FloatArray, allowed: BoolArray, count: int) -> BoolArray:
    """Mark `count` of the allowed rows (or all), drawn by their odds without replacement."""
    return lowest(np.where(allowed, rng.standard_exponential(len(odds)) / odds, np.inf), count)


def noise_factor(rng: RandomState, deviation: float) -> float:
    """Draw a normal factor around 1, cut off at three standard deviations."""
    return 1.0 + deviation * min(max(rng.standard_normal(), -3.0), 3.0)


class RowChoice:
    """A table of weights, from whose rows columns can be drawn."""

    def __init__(self, weights: FloatArray) -> None:
        total = np.cumsum(weights, axis=1)
        self._width = weights.shape[1]
        # Row r covers (r, r + 1], so that one search serves every row.
        self._edges = (total / total[:, -1:] + np.arange(len(weights))[:, None]).ravel()

    def draw(self, rng: RandomState, rows: IntArray) -> IntArray:
        """Draw a column for each entry of `rows`, with the odds that its row has."""
        points: FloatArray = rows + rng.random_sample(len(rows))
        cells = np.searchsorted(self._edges, points, side="right")
        return np.asarray(cells - rows * self._width)
