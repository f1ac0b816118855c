"""Fitting the demand model to a history. The libraries for it are imported only when needed."""

import warnings
from typing import NamedTuple

import numpy as np

from darp_env.demand import terms
from darp_env.demand.estimates import Estimates, Status
from darp_env.demand.hourly import HourlyCounts
from darp_env.demand.model import DemandModel
from darp_env.demand.stepwise import select
from darp_env.errors import InputError
from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.problem.city import History

MIN_TRIPS = 100  # A pair of zones with fewer trips takes the pooled model.
_MAX_ERROR = 100  # A larger standard error marks an estimate that is diverging.


class PairFit(NamedTuple):
    """One pair's regression."""

    terms: IntArray  # positions in terms.NAMES
    coefficients: FloatArray
    errors: FloatArray
    statistics: tuple[float, float, float]  # log likelihood, deviance, observations


def fit_demand(history: History, *, jobs: int = 1, progress: bool = False) -> DemandModel:
    """Fit a Poisson regression to each ordered pair of zones, choosing its terms by AIC.

    The model's `summary()` says what the history was too short or too sparse for.

    Parameters
    ----------
    history
        Past trips, from a city's `history()` or from `read_history`.
    jobs
        How many processes share the pairs. The result does not depend on it.
    progress
        Whether to show a bar on standard error.

    Raises
    ------
    InputError
        If the history is empty or too large, or `jobs` is below 1.
    """
    return DemandModel(estimate(HourlyCounts(history), jobs, progress))


def estimate(hourly: HourlyCounts, jobs: int, progress: bool) -> Estimates:
    """Fit every pair that has enough trips."""
    from joblib import Parallel, cpu_count, delayed  # type: ignore[import-untyped]
    from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]
    from tqdm import tqdm

    if jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
    trips = hourly.week.trips.sum(axis=(0, 1))
    status = np.full(trips.shape, Status.SPARSE, dtype=np.int64)
    coefficients = np.zeros((*trips.shape, len(terms.NAMES)), dtype=np.float32)
    errors = np.zeros_like(coefficients)
    statistics = np.zeros((*trips.shape, 3))

    pairs = [(origin, destination) for origin, destination in np.argwhere(trips >= MIN_TRIPS)]
    workers = Parallel(
        max(1, min(jobs, len(pairs), cpu_count())),
        backend="loky",
        inner_max_num_threads=1,
        return_as="generator",
        max_nbytes=None,
    )
    # The matrices are too small to gain from threads.
    with threadpool_limits(1):
        fits = workers(delayed(fit_pair)(*hourly.regression(*pair)) for pair in pairs)
        if progress and pairs:
            fits = tqdm(fits, "Fitting", len(pairs), unit="pair", mininterval=1)
        for fit, pair in zip(fits, pairs, strict=True):
            status[pair] = Status.FITTED if fit else Status.NOT_CONVERGED
            if fit:
                coefficients[pair][fit.terms] = fit.coefficients
                errors[pair][fit.terms] = fit.errors
                statistics[pair] = fit.statistics
    return Estimates(
        zones=hourly.zones,
        first_day=hourly.first_day,
        last_day=hourly.last_day,
        notes=hourly.notes,
        week=hourly.week,
        status=status,
        peak=hourly.peaks(),
        coefficients=coefficients,
        errors=errors,
        statistics=statistics,
    )


def fit_pair(candidates: IntArray, design: FloatArray, counts: FloatArray) -> PairFit | None:
    """Choose a pair's terms and estimate them with statsmodels; None if that does not converge."""
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    try:
        choice = select(design, counts)
        # Its warnings of separation and overflow are answered by the checks below.
        with warnings.catch_warnings(action="ignore"):
            glm = GLM(counts, design[choice.chosen].T, family=Poisson(), hasconst=True)
            result = glm.fit(start_params=choice.coefficients)
            statistics = (result.llf, result.deviance, result.nobs)
            errors = result.bse
    except (np.linalg.LinAlgError, ValueError):
        return None
    if not (result.converged and np.isfinite(statistics).all() and (errors < _MAX_ERROR).all()):
        return None
    return PairFit(candidates[choice.chosen], result.params, errors, statistics)
