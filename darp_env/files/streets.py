"""The street network of a city folder, which is stored once for all its days."""

import functools
import hashlib
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import numpy as np

from darp_env.errors import InputError
from darp_env.files.matrices import whole_seconds
from darp_env.files.rows import LOCATION_COLUMNS, locations_from
from darp_env.files.tables.reader import read_table
from darp_env.files.writing import write_csv
from darp_env.problem import limits
from darp_env.problem.streets import Streets
from darp_env.problem.validation import validate_network

JUNCTIONS_FILE, TABLES_FILE = "junctions.csv", "streets.npz"
STREET_FILES = (JUNCTIONS_FILE, TABLES_FILE)
_REMEDY = "import the city again"


def write_streets(folder: Path, streets: Streets) -> None:
    """Write the junctions and their two tables into the city `folder`."""
    validate_network(streets.locations, streets.travel, streets.next_junction)
    write_csv(folder / JUNCTIONS_FILE, asdict(streets.locations))
    if (seconds := whole_seconds(streets.travel)) is not None:
        np.savez(folder / TABLES_FILE, seconds=seconds, next_junction=streets.next_junction)
    else:
        np.savez(folder / TABLES_FILE, minutes=streets.travel, next_junction=streets.next_junction)


def read_streets(folder: Path) -> Streets:
    """Return the streets of the city `folder`. A process reads them again only if they change."""
    return _read_streets(folder.resolve(), streets_digest(folder))


def streets_digest(folder: Path) -> str:
    """Return a digest that changes whenever the streets do.

    It is quick, since it uses the checksums that the archive has stored for its tables.
    """
    for name in STREET_FILES:
        if not (folder / name).is_file():
            raise InputError(f"{folder} has no {name}, which holds the city's streets; {_REMEDY}")
    with _naming_damage(folder / TABLES_FILE), zipfile.ZipFile(folder / TABLES_FILE) as archive:
        members = [(member.filename, member.file_size, member.CRC) for member in archive.infolist()]
        if sum(size for _, size, _ in members) > limits.MAX_MATRIX_BYTES:
            raise ValueError("it is too large")
    junctions = (folder / JUNCTIONS_FILE).read_bytes()
    return hashlib.sha256(junctions + repr(members).encode()).hexdigest()


@functools.lru_cache(maxsize=2)
def _read_streets(folder: Path, digest: str) -> Streets:
    table = read_table(folder / JUNCTIONS_FILE, LOCATION_COLUMNS, max_rows=limits.MAX_LOCATIONS)
    locations, path = locations_from(table), folder / TABLES_FILE
    with _naming_damage(path), np.load(path, allow_pickle=False) as archive:
        following = archive["next_junction"]
        if "seconds" in archive:
            streets = Streets.of_seconds(locations, archive["seconds"], following)
        else:
            minutes = np.require(archive["minutes"], np.float64, ["C", "W"])
            streets = Streets(locations, minutes, np.asfortranarray(following, np.int16))
    try:
        validate_network(locations, streets.travel, streets.next_junction)
    except InputError as error:
        raise InputError(f"{path} does not fit {JUNCTIONS_FILE}: {error}") from None
    return streets


@contextmanager
def _naming_damage(path: Path) -> Iterator[None]:
    """Turn a failure to read the archive into an `InputError` that names the file."""
    try:
        yield
    except (EOFError, KeyError, OSError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged or cut short ({error}); {_REMEDY}") from None
