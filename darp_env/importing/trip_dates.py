"""Dates in a trip list that are not the dates of its trips: placeholders and typing errors."""

import datetime as dt

import numpy as np

from darp_env.files.tables.dates import is_placeholder, is_years_from
from darp_env.problem.arrays import BoolArray, FloatArray

_GAP = 30  # So many days without a trip set a date apart from the others.
_FAR = 300


def placeholder_days(days: FloatArray, stated: FloatArray | None, stated_dates: bool) -> list[int]:
    """Return the ordinals among `days` that are only placeholders, the earliest first.

    Programs put such a date before a bare time of day. It is either the zero of a calendar, or one
    date on all rows while the days `stated` in the column of dates differ from it.
    """
    stamped = ~np.isnan(days)
    ordinals, counts = np.unique(days[stamped].astype(np.int64), return_counts=True)
    zero = np.array([is_placeholder(dt.date.fromordinal(day)) for day in ordinals], dtype=np.bool_)
    if 2 * counts[zero].sum() > counts.sum():
        return [*ordinals[zero].tolist()]
    if stated is None or len(ordinals) != 1 or 2 * stamped.sum() <= len(days):
        return []
    known = stated[stamped & ~np.isnan(stated)]
    if not stated_dates:
        return [*ordinals.tolist()] if len(set(known)) > 1 else []
    elsewhen = 2 * (np.abs(known - ordinals[0]) > 1).sum() > len(known)
    return [*ordinals.tolist()] if elsewhen or len(set(known)) > 2 else []


def stray_dates(days: FloatArray, usable: BoolArray) -> BoolArray:
    """Mark the few rows whose date is far from all others, or whole years from one of them."""
    ordinals, counts = np.unique(days[usable].astype(np.int64), return_counts=True)
    if counts.sum() < 4:
        return np.zeros_like(usable)
    spells = np.split(np.arange(len(ordinals)), np.flatnonzero(np.diff(ordinals) > _GAP) + 1)
    # This is half the trips on the day of a typical trip.
    few = max(1, np.median(np.repeat(counts, counts)) / 2)
    main = max(spells, key=lambda spell: counts[spell].sum())
    thin = [spell for spell in spells if spell is not main and counts[spell].max() <= few]
    apart = np.concatenate([main[:0], *thin])
    others = np.delete(ordinals, apart)
    strays = [
        at
        for at in apart.tolist()
        if np.abs(others - ordinals[at]).min() > _FAR or is_years_from(ordinals[at], others).any()
    ]
    if counts[strays].sum() > max(1, counts.sum() // 10):  # then the list is simply sparse
        return np.zeros_like(usable)
    return usable & np.isin(days, ordinals[strays])
