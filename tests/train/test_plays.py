"""What the trainer credits a decision with, against plain references."""

import itertools

import numpy as np
import pytest

from train.critic import Critic
from train.matchings import matching_slopes
from train.plays import Plays


def test_a_return_is_discounted_by_the_clock_and_not_by_steps():
    times = np.array([[0.0, 0], [0, 1], [2, 2]])
    returns = Plays(times, np.array([3, 3]), 2).discounted(np.full((3, 2), 4.0), 0.5)
    assert returns.T.tolist() == [[9, 5, 4], [7, 6, 4]]


def test_the_baseline_is_the_same_days_other_plays_at_the_same_minute():
    times = np.array([[0.0, 0, 0, 0], [4, 2, 1, 1], [8, 8, 1, 1]])
    values = np.array([[10.0, 8, 500, 100], [6, 8, 50, 10], [0, 2, 5, 0]])
    ahead = Plays(times, np.array([3, 3, 3, 2]), 2).less_others(values)
    assert ahead.T.round(6).tolist() == [[2, 0, -2], [-2, 0, 2], [400, 40, -5], [-400, -40, 0]]


def test_the_critic_foresees_returns_from_earlier_days_alone():
    random, critic = np.random.default_rng(0), Critic()
    for day in range(2):
        sums, context = random.normal(size=(80, 8, 3)), random.normal(size=(80, 8, 2))
        returns = 2 * sums[..., 0] * context[..., 1] - sums[..., 2] * context[..., 0]
        assert critic.values(sums, context, returns) == pytest.approx(day * returns, abs=0.3)


def cheapest(vehicles, costs):
    """The column that each job takes, by trying every matching."""
    options, first = [], 0
    for own in vehicles:
        listed = [*own[own >= 0], None] if own[0] >= 0 else []
        options += [[(first + n, vehicle) for n, vehicle in enumerate(listed)]] if listed else []
        first += len(listed)

    def cost(matching):
        taken = [vehicle for _, vehicle in matching if vehicle is not None]
        return sum(costs[c] for c, _ in matching) if len(set(taken)) == len(taken) else np.inf

    return min(itertools.product(*options), key=cost)


@pytest.mark.parametrize("seed", range(30))
def test_slopes_count_the_chains_in_which_a_pair_binds(seed):
    random = np.random.default_rng(seed)
    vehicles = np.array([random.permutation(5)[:3] for _ in range(4)])
    vehicles[np.arange(3) >= random.integers(0, 4, (4, 1))] = -1
    vehicles[0, 0] = max(vehicles[0, 0], 0)
    binds = random.random(vehicles.shape) < 0.3
    columns = np.c_[vehicles >= 0, vehicles[:, 0] >= 0]
    binding = np.c_[binds, np.zeros(4, bool)][columns]
    costs = random.random((3, columns.sum()))

    expected, (played, *others) = np.zeros(columns.sum()), (cheapest(vehicles, c) for c in costs)
    for other in others:
        changes = [pair for pair in zip(played, other, strict=True) if pair[0] != pair[1]]
        counted = [change for change in changes if any(binding[column] for column, _ in change)]
        for _ in changes:
            taken = {vehicle for change in counted for _, vehicle in change} - {None}
            counted = [c for c in changes if c in counted or taken & {c[0][1], c[1][1]}]
        for (ours, _), (theirs, _) in counted:
            expected[[ours, theirs]] += -0.5, 0.5
    assert matching_slopes(vehicles[None], binds[None], costs).tolist() == expected.tolist()
