"""The distinct places that the trips of a list begin and end at."""

from collections import Counter
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from darp_env.errors import InputError
from darp_env.files.matrices import ids_in_matrix
from darp_env.files.tables.cells import known_spellings, usual_spellings
from darp_env.files.tables.reader import PathLike, Table, read_table
from darp_env.importing.columns import ENDS, Notify, missing_column
from darp_env.importing.options import TripOptions
from darp_env.problem.arrays import BoolArray, FloatArray, IntArray
from darp_env.problem.geometry import great_circle_km, look_swapped

FAR_KM = 500.0  # a point this far from the middle of the trips is a typing error

_LISTED_COLUMNS = {
    "id": ("id", "location id", "stop id", "station id", "location"),
    "lat": ("lat", "latitude", "stop lat"),
    "lon": ("lon", "lng", "long", "longitude", "stop lon"),
    "zone": ("zone", "zone id", "district"),
}
_SWAP_REMEDY = "add --coordinates swapped, or --coordinates as-named if they are right"

Place = tuple[str, float, float, str]  # label, lat, lon, zone


@dataclass(frozen=True, eq=False)
class Places:
    """A table with a row for each place.

    Two rows share a label if the list gives one id two positions or two zones.
    """

    label: list[str]  # the list's id for it, or ""
    lat: FloatArray
    lon: FloatArray
    zone: list[str]

    def __len__(self) -> int:
        return len(self.label)

    def row(self, position: int) -> Place:
        """Return the label, latitude, longitude and zone of one place."""
        return self.label[position], self.lat[position], self.lon[position], self.zone[position]


def read_listed_places(options: TripOptions) -> dict[str, Place]:
    """Read the places of the `locations` file, by their ids. Without that file there are none."""
    if options.locations is None:
        return {}
    table = read_table(options.locations, _LISTED_COLUMNS)
    table.require(["id"])
    table.reject_stand_ins(["zone"])
    lat, lon = table.numbers("lat"), table.numbers("lon")
    if options.coordinates == "swapped":
        lat, lon = lon, lat
    listed: dict[str, Place] = {}
    for row, place in enumerate(zip(table.text("id"), lat, lon, table.text("zone"), strict=True)):
        if not place[0] or listed.setdefault(place[0], place) is not place:
            table.reject(row, "id", "the id is missing or a duplicate; give each place its own")
    return listed


def respell_places(
    table: Table, listed: dict[str, Place], matrix: PathLike | None, notify: Notify
) -> None:
    """Give one spelling to ids that stand for one `listed` place, or one column of the matrix."""
    typed = Counter(cell for end in ENDS for cell in table.text(end) if cell)
    located = {
        label
        for end in ENDS
        for label, lat in zip(table.text(end), table.text(f"{end}_lat"), strict=True)
        if lat
    }
    spelled = known_spellings(typed.keys() - listed.keys(), located) | known_spellings(
        typed, listed
    )
    if matrix is not None and typed:
        ids = [name for name, _ in typed.most_common() if name not in spelled]
        columns = ids_in_matrix(Path(matrix), ids)
        usual = {column: name for name, column in columns.items() if name == column}
        for name, column in columns.items():
            if usual.setdefault(column, name) != name and name not in listed:
                spelled[name] = usual[column]
    if spelled:
        for end in filter(table.__contains__, ENDS):
            table.rewrite(end, spelled)
        example = "{!r} as {!r}".format(*min(spelled.items()))
        notify(f"Place ids in another case or spacing are set right: {len(spelled):,}, {example}.")


def read_places(
    table: Table, listed: dict[str, Place], options: TripOptions, notify: Notify
) -> tuple[Places, IntArray]:
    """Return the distinct places, and for each row the positions of its two among them.

    Those positions are -1 in a row that was rejected.
    """
    for end in ENDS:
        _require_columns(table, end)
    labels = [table.text(end) for end in ENDS]
    zones = [table.text(f"{end}_zone") for end in ENDS]
    lat, lon = (
        np.stack([table.numbers(f"{end}_{axis}") for end in ENDS]) for axis in ("lat", "lon")
    )
    if options.coordinates == "swapped":
        lat, lon = lon, lat
    unknown = np.isnan(lat) | np.isnan(lon) | ((lat == 0) & (lon == 0))
    lat[unknown] = lon[unknown] = np.nan
    zones = _complete(labels, lat, lon, zones, listed)
    _check_coordinates(table, lat, lon, options, notify)
    if spelled := usual_spellings(chain(*zones)):
        zones = [[spelled.get(zone, zone) for zone in end] for end in zones]
        example = "{!r} and {!r}".format(*min(spelled.items()))
        notify(f"Zones that differ only in case or spacing, as {example}, are one.")
    return _distinct(labels, lat, lon, zones, table.usable)


def place_column(table: Table, end: str, *preferred: str) -> str:
    """Choose the column that a message names for a fault at one `end` of a trip."""
    suffixes = (*preferred, "_lat", "", "_zone")
    return next(end + suffix for suffix in suffixes if end + suffix in table)


def _require_columns(table: Table, end: str) -> None:
    lat, lon = f"{end}_lat", f"{end}_lon"
    if (lat in table) != (lon in table):
        raise missing_column(table, f"for one {end} coordinate", lon if lat in table else lat)
    if not (lat in table or end in table or f"{end}_zone" in table):
        purpose = f"for the {end}'s coordinates, id ({end}) or zone ({end}_zone)"
        raise missing_column(table, purpose, lat, lon)


def _complete(
    labels: list[list[str]],
    lat: FloatArray,
    lon: FloatArray,
    zones: list[list[str]],
    listed: dict[str, Place],
) -> list[list[str]]:
    """Fill the gaps in `lat` and `lon` in place, and return the zones with their gaps filled.

    A gap is filled from the `listed` place of the same id, or else from another row that has the
    id.
    """
    points = {
        label: place[1:3] for label, place in listed.items() if not np.isnan(place[1:3]).any()
    }
    areas = {label: place[3] for label, place in listed.items() if place[3]}
    for end in (0, 1):
        for label, *point, zone in zip(
            labels[end], lat[end].tolist(), lon[end].tolist(), zones[end], strict=True
        ):
            if label and point[0] == point[0]:
                points.setdefault(label, (point[0], point[1]))
            if label and zone:
                areas.setdefault(label, zone)
    if points:
        for end, row in np.argwhere(np.isnan(lat)).tolist():
            lat[end, row], lon[end, row] = points.get(labels[end][row], (np.nan, np.nan))
    return [
        [zone or areas.get(label, "") for label, zone in zip(labels[end], zones[end], strict=True)]
        for end in (0, 1)
    ]


def _distinct(
    labels: list[list[str]],
    lat: FloatArray,
    lon: FloatArray,
    zones: list[list[str]],
    usable: BoolArray,
) -> tuple[Places, IntArray]:
    # Infinity stands in for NaN, which would never equal itself as a key.
    north, east = (np.nan_to_num(axis, nan=np.inf).tolist() for axis in (lat, lon))
    found: dict[Place, int] = {}
    ends = np.full((len(usable), 2), -1)
    for row in np.flatnonzero(usable).tolist():
        for end in (0, 1):
            place = labels[end][row], north[end][row], east[end][row], zones[end][row]
            ends[row, end] = found.setdefault(place, len(found))
    points = np.array([place[1:3] for place in found]).reshape(-1, 2).T.copy()
    points[np.isinf(points)] = np.nan
    names, areas = [place[0] for place in found], [place[3] for place in found]
    return Places(names, points[0], points[1], areas), ends


def _check_coordinates(
    table: Table, lat: FloatArray, lon: FloatArray, options: TripOptions, notify: Notify
) -> None:
    known = ~np.isnan(lat)
    if not known.any():
        return
    if options.coordinates is None and look_swapped(lat, lon):
        raise InputError(f"{table.source}: latitude and longitude look swapped; {_SWAP_REMEDY}")
    middles = [
        (_median(lat[end, known[end]]), _median(lon[end, known[end]]))
        for end in (0, 1)
        if known[end].any()
    ]
    middle = middles[0]
    if not (abs(middle[0]) <= 90 and abs(middle[1]) <= 180):
        raise InputError(
            f"{table.source}: the coordinates, such as {middle[0]:g}, {middle[1]:g}, are no "
            "latitude and longitude; convert them to degrees (WGS 84)"
        )
    if (
        great_circle_km(*middle, *middles[-1])
        > FAR_KM
        > great_circle_km(*middle, *middles[-1][::-1])
    ):
        raise InputError(
            f"{table.source}: latitude and longitude look swapped at one end of the trips; "
            "name that end's columns with --map, as in --map origin_lat=COLUMN"
        )
    with np.errstate(invalid="ignore"):
        near = great_circle_km(lat, lon, *middle) <= FAR_KM
    near &= (np.abs(lat) <= 90) & (np.abs(lon) <= 180)
    remedy = f"the place is over {FAR_KM:g} km from most trips, so check both its coordinates"
    for end, name in enumerate(ENDS):
        table.reject_where(known[end] & ~near[end], place_column(table, name), remedy)
    notify(f"The trips lie around latitude {middle[0]:.3f}, longitude {middle[1]:.3f}.")


def _median(values: FloatArray) -> float:
    """Return the lower median, which is one of the values and never a point between two."""
    return float(np.quantile(values, 0.5, method="lower"))
