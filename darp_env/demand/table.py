"""Describing a model in text: its summary, and one pair laid out as the paper's Table 1."""

import math
from itertools import zip_longest

import numpy as np

from darp_env.demand import terms
from darp_env.demand.estimates import Estimates, Status

_TERM_HEADER = ("Variable name", "Value", "Std (p-value)")
_STARS = ((0.001, "***"), (0.01, "**"), (0.05, "*"))
_PAIR_LABELS = {
    Status.FITTED: "with a regression of their own",
    Status.SPARSE: "pooled for having few trips",
    Status.NOT_CONVERGED: "pooled because their regression did not converge",
}
_WHY_POOLED = {
    Status.SPARSE: "too few for a regression",
    Status.NOT_CONVERGED: "but their regression did not converge",
}


def describe(estimates: Estimates) -> str:
    """Describe the whole model in a few lines."""
    trips = estimates.week.trips.sum(axis=(0, 1))
    lines = [f"Trips: {trips.sum():,}. Days: {estimates.week.days.sum():,}. Zones: {len(trips)}."]
    for status, label in _PAIR_LABELS.items():
        if (pairs := estimates.status == status).any():
            share = trips[pairs].sum() / trips.sum()
            lines.append(f"Pairs {label}: {pairs.sum():,}, with {share:.1%} of the trips.")
    return "\n".join([*lines, *estimates.notes])


def pair_table(estimates: Estimates, origin: int, destination: int) -> str:
    """Lay out one pair's regression as text, in two columns of terms and one of statistics."""
    pair = origin, destination
    trips = f"trips from zone {estimates.zones[origin]} to zone {estimates.zones[destination]}"
    status = Status(estimates.status[pair])
    if status != Status.FITTED:
        count = estimates.week.trips[:, :, origin, destination].sum()
        return f"Pooled model for {trips}: the history has {count}, {_WHY_POOLED[status]}."

    values, errors = estimates.coefficients[pair], estimates.errors[pair]
    cells = [_term_cells(terms.NAMES[i], values[i], errors[i]) for i in np.flatnonzero(errors)]
    log_likelihood, deviance, observations = estimates.statistics[pair]
    statistics = [
        ("AIC", f"{2 * len(cells) - 2 * log_likelihood:.2f}"),
        ("Log likelihood", f"{log_likelihood:.2f}"),
        ("Deviance", f"{deviance:.2f}"),
        ("# Observations", f"{observations:.0f}"),
    ]
    half = (len(cells) + 1) // 2
    blocks = [
        _aligned([_TERM_HEADER, *cells[:half]], "<><"),
        _aligned([_TERM_HEADER, *cells[half:]], "<><"),
        _aligned([("Model statistics", "Value"), *statistics], "<>"),
    ]
    lines = [
        "   ".join(part.ljust(len(block[0])) for part, block in zip(row, blocks, strict=True))
        for row in zip_longest(*blocks, fillvalue="")
    ]
    legend = ", ".join(f"{stars} p < {level}" for level, stars in _STARS)
    return "\n".join([f"Poisson model for {trips}", *map(str.rstrip, lines), legend])


def _term_cells(name: str, value: float, error: float) -> tuple[str, ...]:
    p_value = math.erfc(abs(float(value)) / float(error) / math.sqrt(2))  # two-sided Wald test
    stars = next((stars for level, stars in _STARS if p_value < level), "")
    return name, f"{value:.2f}{stars:<3}", f"{error:.2f} ({round(p_value, 4):g})"


def _aligned(rows: list[tuple[str, ...]], sides: str) -> list[str]:
    """Pad the cells of `rows` into columns. `sides` has "<" or ">" for each column."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    formats = [f"{side}{width}" for side, width in zip(sides, widths, strict=True)]
    return ["  ".join(map(format, row, formats)) for row in rows]
