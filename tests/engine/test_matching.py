"""The compiled matching against SciPy's."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from darp_env.engine.matching import empty_matching, match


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
