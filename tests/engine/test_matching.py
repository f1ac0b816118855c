"""The compiled matching against SciPy's."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from darp_env.engine.matching import empty_matching, match, report_matching


@pytest.mark.parametrize("seed", range(10))
def test_it_is_as_cheap_as_scipys(seed):
    rng = np.random.default_rng(seed)
    for _ in range(60):
        jobs, vehicles, count = rng.integers(1, [30, 30, 9])
        matching = empty_matching(jobs, count, vehicles)
        costs = rng.normal(0, 10.0 ** rng.integers(-3, 4), matching.costs.shape)
        matching.costs[:] = costs.round() if seed % 2 else costs  # whole ones have many ties
        dense = np.full((jobs, vehicles + jobs), np.inf)
        for job in range(jobs):
            listed = rng.permutation(vehicles)[: rng.integers(count + 1)]
            matching.vehicles[job, : len(listed)] = listed
            dense[job, listed] = matching.costs[job, : len(listed)]
            dense[job, vehicles + job] = matching.costs[job, -1]
        match(matching)
        taken = [matching.vehicles[job, c] for job, c in enumerate(matching.chosen) if c < count]
        assert len(set(taken)) == len(taken) and -1 not in taken
        cost = matching.costs[np.arange(jobs), matching.chosen].sum()
        assert cost == pytest.approx(dense[linear_sum_assignment(dense)].sum(), abs=1e-8)


def test_the_duals_are_prices_at_which_every_job_prefers_its_own_choice():
    rng = np.random.default_rng(0)
    for _ in range(100):
        jobs, vehicles, count = rng.integers(1, [12, 8, 5])
        matching = empty_matching(jobs, count, vehicles)
        matching.costs[:] = rng.normal(0, 5, matching.costs.shape)
        for job in range(jobs):
            listed = rng.permutation(vehicles)[: rng.integers(count + 1)]
            matching.vehicles[job, : len(listed)] = listed
        match(matching)
        batch = SimpleNamespace(matching=np.zeros((1, jobs), int), duals=np.ones((1, vehicles + 2)))
        report_matching(matching, batch, 0)
        taken, duals, used = batch.matching[0], batch.duals[0], matching.vehicles[:, 0] >= 0
        assert ((taken == -1) == ~used).all()
        extra = np.where(matching.vehicles >= 0, duals[matching.vehicles], np.inf)
        priced = (matching.costs + np.pad(extra, ((0, 0), (0, 1))))[used]
        assert priced[np.arange(used.sum()), taken[used]] == pytest.approx(priced.min(axis=1))
        matched = [matching.vehicles[job, c] for job, c in enumerate(taken) if 0 <= c < count]
        assert duals.min() == 0 and not np.delete(duals, matched).any()
