"""The estimates of a fitted demand model, and the file in which they are stored."""

import datetime as dt
import io
import tokenize
import zipfile
import zlib
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darp_env.demand import terms
from darp_env.demand.week import Week
from darp_env.errors import InputError
from darp_env.problem.arrays import FloatArray, IntArray

FORMAT = 1
_MAX_BYTES = 2**28  # unpacked; a model with the most zones allowed takes a third of it
_REMEDY = "write a new one with `darp fit`"


class Status(IntEnum):
    """Whether a pair has a regression of its own, or why it takes the pooled model."""

    FITTED = 0
    SPARSE = 1
    NOT_CONVERGED = 2


@dataclass(frozen=True, eq=False)
class Estimates:
    """The fitted numbers. Every array begins with the axes (origin, destination)."""

    zones: tuple[str, ...]
    first_day: dt.date
    last_day: dt.date
    notes: tuple[str, ...]  # what was left out, and why
    week: Week
    status: IntArray
    peak: IntArray  # the most trips in one hour
    coefficients: NDArray[np.float32]  # one for each of terms.NAMES; 0 if not chosen
    errors: NDArray[np.float32]  # their standard errors; 0 if not chosen
    statistics: FloatArray  # log likelihood, deviance, observations


def pack(estimates: Estimates, factor: float) -> bytes:
    """Return the contents of a model file."""
    buffer = io.BytesIO()
    np.savez_compressed(
        buffer,
        format=FORMAT,
        zones=np.array(estimates.zones, dtype=str),
        span=np.array([estimates.first_day, estimates.last_day], dtype="datetime64[D]"),
        notes=np.array(estimates.notes, dtype=str),
        trips=estimates.week.trips.astype(np.int32),
        days=estimates.week.days,
        status=estimates.status,
        peak=estimates.peak,
        coefficients=estimates.coefficients,
        errors=estimates.errors,
        statistics=estimates.statistics,
        factor=float(factor),
    )
    return buffer.getvalue()


def read(path: Path) -> tuple[Estimates, float]:
    """Read the estimates and the scale factor from a model file."""
    with path.open("rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                assert archive.zip is not None
                if sum(member.file_size for member in archive.zip.infolist()) > _MAX_BYTES:
                    raise ValueError("it is too large")
                if member := archive.zip.testzip():
                    raise ValueError(f"{member} fails its checksum")
                arrays = {name: np.asarray(archive[name]) for name in archive.files}
            version = int(_field(arrays, "format", "i", (), least=1))
            if version <= FORMAT:
                return _unpack(arrays)
        except (
            EOFError,
            MemoryError,
            OSError,
            RuntimeError,
            ValueError,
            tokenize.TokenError,
            zipfile.BadZipFile,
            zlib.error,
        ) as error:
            raise InputError(
                f"{path} is damaged or is not a demand model ({error}); {_REMEDY}"
            ) from error
    raise InputError(
        f"{path} is a demand model of format {version}, and this darp-env reads up to {FORMAT}; "
        f"upgrade darp-env, or {_REMEDY}"
    )


def _unpack(arrays: dict[str, NDArray[Any]]) -> tuple[Estimates, float]:
    zones = tuple(_field(arrays, "zones", "U", (None,)).tolist())
    days = _field(arrays, "days", "i", (None,), least=1).astype(np.int64)
    pairs = (len(zones), len(zones))
    per_term = (*pairs, len(terms.NAMES))
    trips = _field(arrays, "trips", "i", (len(days), 24, *pairs), least=0).astype(np.int64)
    status = _field(arrays, "status", "i", pairs, least=0).astype(np.int64)
    first_day, last_day = _field(arrays, "span", "M", (2,)).astype("datetime64[D]").tolist()
    factor = float(_field(arrays, "factor", "f", ()))
    if not (
        len(days) in (1, 7)
        and trips.any()
        and len(set(zones)) == len(zones)
        and status.max() < len(Status)
        and isinstance(first_day, dt.date)
        and isinstance(last_day, dt.date)
        and first_day <= last_day
        and factor > 0
    ):
        raise ValueError("its arrays contradict each other")
    estimates = Estimates(
        zones=zones,
        first_day=first_day,
        last_day=last_day,
        notes=tuple(_field(arrays, "notes", "U", (None,)).tolist()),
        week=Week(trips, days),
        status=status,
        peak=_field(arrays, "peak", "i", pairs, least=0).astype(np.int64),
        coefficients=_field(arrays, "coefficients", "f", per_term).astype(np.float32),
        errors=_field(arrays, "errors", "f", per_term, least=0).astype(np.float32),
        statistics=_field(arrays, "statistics", "f", (*pairs, 3)).astype(np.float64),
    )
    return estimates, factor


def _field(
    arrays: dict[str, NDArray[Any]],
    name: str,
    kind: str,
    shape: tuple[int | None, ...],
    least: int | None = None,
) -> NDArray[Any]:
    """Return the array `name`, after checking its kind of dtype, its shape and its range.

    None in `shape` stands for any length.
    """
    if name not in arrays:
        raise ValueError(f"it lacks {name!r}")
    array = arrays[name]
    if (
        array.dtype.kind != kind
        or array.ndim != len(shape)
        or any(size not in (None, found) for size, found in zip(shape, array.shape, strict=True))
    ):
        raise ValueError(f"{name!r} has the wrong type or shape")
    if (kind == "f" and not (np.abs(array) <= np.finfo(np.float32).max).all()) or (
        least is not None and (array < least).any()
    ):
        raise ValueError(f"{name!r} is out of range")
    return array
