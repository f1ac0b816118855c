import numpy as np
import pytest
from statsmodels.genmod.families import Poisson
from statsmodels.genmod.generalized_linear_model import GLM
from threadpoolctl import threadpool_limits

from darp_env.demand.hourly import HourlyCounts
from darp_env.demand.stepwise import TIE, select
from tests.demand.histories import CLINIC, HOME, drawn_history


def plain_stepwise(design, counts):
    """Refit every neighbouring model with statsmodels. Returns the terms and the moves made."""

    def aic(chosen):
        values = design[sorted(chosen)].T
        if np.linalg.matrix_rank(values) < len(chosen):
            return np.inf
        return GLM(counts, values, family=Poisson(), hasconst=True).fit().aic

    chosen, moves = {0}, []
    with threadpool_limits(1):
        while True:
            aics = np.array([aic(chosen ^ {term} | {0}) for term in range(len(design))])
            term = int(np.argmax(aics < aics.min() + TIE))
            if term == 0:
                return sorted(chosen), moves
            moves.append("remove" if term in chosen else "add")
            chosen ^= {term}


@pytest.mark.parametrize("pair", [(HOME, CLINIC), (CLINIC, HOME), (HOME, HOME)])
def test_the_choice_is_that_of_plain_stepwise_selection(pair):
    _, design, counts = HourlyCounts(drawn_history(56)).regression(*pair)
    chosen, moves = plain_stepwise(design, counts)
    assert len(moves) > 1
    assert select(design, counts).chosen.tolist() == chosen


def test_a_term_leaves_once_better_ones_explain_it():
    rng = np.random.default_rng(3)
    first, second, noise = rng.normal(size=(3, 500))
    design = np.stack([np.ones(500), first + second + 0.6 * noise, first, second])
    counts = rng.poisson(np.exp(0.5 * first + 0.5 * second)).astype(float)
    assert plain_stepwise(design, counts) == ([0, 2, 3], ["add", "add", "add", "remove"])
    assert select(design, counts).chosen.tolist() == [0, 2, 3]


def test_a_repeated_term_enters_once():
    rng = np.random.default_rng(0)
    busy = rng.random(400) < 0.5
    design = np.stack([np.ones(400), busy, busy, ~busy])
    counts = rng.poisson(1 + 4 * busy).astype(float)
    fit = select(design, counts)
    assert fit.chosen.tolist() == [0, 1]
    means = counts[~busy].mean(), counts[busy].mean()
    assert np.exp(fit.coefficients.cumsum()) == pytest.approx(means, rel=1e-4)
