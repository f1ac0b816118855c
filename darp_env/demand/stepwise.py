"""Stepwise choice of a Poisson regression's terms by AIC, in both directions.

Plain stepwise selection refits the model for every term that could enter or leave. Here the
score test (to enter) and the Wald test (to leave) first estimate what each move would gain, from
the current fit alone. Moves are then refitted, most promising first and from warm starts, until
none of the rest could plausibly win.
"""

from typing import NamedTuple

import numpy as np

from darp_env.problem.arrays import FloatArray, IntArray

TIE = 1e-5  # AICs this close count as equal, and the earlier term wins.
_TOLERANCE = 1e-7  # A fit has converged once a step would lower the deviance by less than this.
_SMALL_GAIN = 0.1
_MAX_ITERATIONS = 40
_MAX_LOG_RATE = 30
# A term cannot enter if the chosen terms leave at most this share of its information unexplained.
_COLLINEAR = 1e-8


class Fit(NamedTuple):
    """A converged regression."""

    chosen: IntArray  # rows of the design; the intercept first
    coefficients: FloatArray
    rates: FloatArray  # (observations,)
    aic: float  # without a constant that depends only on the counts


def select(design: FloatArray, counts: FloatArray) -> Fit:
    """Go from the intercept alone to a model that no one term, added or removed, improves.

    `design` is (term, observation), and its first row is the intercept, which always stays.
    """
    fit = _refit(design, counts, np.array([0]), np.log([counts.mean()]))
    assert fit is not None  # The starting point is already the exact solution.
    squares = design**2
    reach = np.abs(design).max(axis=1)
    while True:
        best, best_term = fit, -1
        estimated_gains, starts = _screen(design, squares, reach, counts, fit)
        for term in np.argsort(-estimated_gains, kind="stable"):
            if estimated_gains[term] < fit.aic - best.aic - TIE:
                break
            chosen = np.setxor1d(fit.chosen, [term])
            trial = _refit(design, counts, chosen, starts[term, chosen])
            if trial and trial.aic < best.aic + (TIE if term < best_term else -TIE):
                best, best_term = trial, int(term)
        if best is fit:
            return fit
        fit = best


def _screen(
    design: FloatArray, squares: FloatArray, reach: FloatArray, counts: FloatArray, fit: Fit
) -> tuple[FloatArray, FloatArray]:
    """Estimate generously how far adding or removing each term would lower the AIC.

    Also return the coefficients from which to start each refit. The score and Wald tests treat the
    log likelihood as a parabola. That is less true the further a move shifts a log rate, and a term
    that lowers a rate to zero gains twice its score statistic. So each estimate has an allowance
    that grows with the shift, up to that factor.
    """
    chosen = fit.chosen
    shared = design @ (design[chosen] * fit.rates).T
    covariance = np.linalg.pinv(shared[chosen], hermitian=True)
    explained = shared @ covariance
    whole = squares @ fit.rates
    information = whole - (explained * shared).sum(axis=1)
    free = information > _COLLINEAR * whole
    free[chosen] = False

    score = design @ (counts - fit.rates)
    step = np.divide(score, information, out=np.zeros(len(design)), where=free)
    step[chosen] = -fit.coefficients
    shift = np.abs(step) * reach
    allowance = 1.05 + np.minimum(shift, 1)
    estimated_gains = np.where(free, allowance * score * step - 2, -np.inf)
    estimated_gains[chosen] = 2 - fit.coefficients**2 / covariance.diagonal() / allowance[chosen]
    estimated_gains[0] = -np.inf

    # Each refit starts after one Newton step, which is shortened where it would overshoot.
    step = np.where(free & (step > 0), np.log1p(shift) / reach, step)
    starts = np.diag(step)
    starts[:, chosen] = -step[:, None] * explained
    starts[np.ix_(chosen, chosen)] = (step[chosen] / covariance.diagonal())[:, None] * covariance
    starts[:, chosen] += fit.coefficients
    return estimated_gains, starts


def _refit(
    design: FloatArray, counts: FloatArray, chosen: IntArray, coefficients: FloatArray
) -> Fit | None:
    """Maximise the likelihood by Newton's method, or return None if that does not converge."""
    values = design[chosen]
    totals = values @ counts
    rates, loss = _evaluate(values, totals, coefficients)
    gain, settled = np.inf, False
    for _ in range(_MAX_ITERATIONS):
        gradient = totals - values @ rates
        if not settled:
            weighted = values * np.sqrt(rates)
            information = weighted @ weighted.T
        try:
            step = np.linalg.solve(information, gradient)
        except np.linalg.LinAlgError:
            return None
        gain, last_gain = abs(float(gradient @ step)), gain
        # The costly information matrix is kept for as long as steps are small and shrink fast.
        settled = gain < min(_SMALL_GAIN, last_gain / 20)
        if gain < _TOLERANCE:
            return Fit(chosen, coefficients, rates, loss + 2 * len(chosen))
        for _ in range(_MAX_ITERATIONS):
            new_rates, new_loss = _evaluate(values, totals, coefficients + step)
            if new_loss <= loss + _TOLERANCE:
                break
            step /= 2
        else:
            return None
        coefficients, rates, loss = coefficients + step, new_rates, new_loss
    return None


def _evaluate(
    values: FloatArray, totals: FloatArray, coefficients: FloatArray
) -> tuple[FloatArray, float]:
    """Return the rates, and -2 * log likelihood without its constant term."""
    rates = np.exp(np.minimum(coefficients @ values, _MAX_LOG_RATE))
    return rates, 2 * float(rates.sum() - totals @ coefficients)
