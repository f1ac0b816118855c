"""Zones from a column, a GeoJSON file or clustering."""

import re
import warnings
from collections.abc import Iterable
from numbers import Integral
from pathlib import Path

import numpy as np

from darp_env.errors import InputError
from darp_env.files.tables.cells import usual_spellings
from darp_env.files.tables.decoding import read_json
from darp_env.importing.columns import Notify
from darp_env.importing.geojson import areas_of, zones_at
from darp_env.importing.options import DEFAULT_ZONES, TripOptions, zones_file
from darp_env.importing.places import Places
from darp_env.problem.arrays import BoolArray, FloatArray
from darp_env.problem.geometry import on_sphere
from darp_env.problem.limits import MAX_ZONES

_SAMPLE = 20_000  # So many points are enough to place the clusters.


def assign_zones(
    places: Places, options: TripOptions, notify: Notify, profiles: FloatArray | None = None
) -> list[str]:
    """Return the zone of each place, or "" if it cannot have one.

    Places without coordinates are clustered by their `profiles`, which are their travel times to a
    few other places.
    """
    located = ~np.isnan(places.lat)
    points = on_sphere(places.lat, places.lon)
    if path := zones_file(options):
        zones = _in_one_spelling(_from_file(path, places, located, options))
        notify(f"Zones are the areas of {options.zones}.")
    elif options.zones is None and any(places.zone):
        zones = list(places.zone)
        notify("Zones are those that the input names.")
    elif profiles is not None and not located.all():
        return _clusters(profiles, options, "travel times", notify)
    elif located.any():
        return _clusters(points, options, "coordinates", notify)
    elif options.zones is None:
        notify("There are no zones or coordinates, so each place is a zone.")
        return _in_one_spelling(places.label)
    else:
        raise InputError("--zones needs coordinates; give them in the list or with --locations")
    return _filled_from_neighbours(zones, points, located, notify)


def zone_labels(zones: Iterable[str], source: str) -> tuple[str, ...]:
    """Return the distinct zones in natural order, so that 2 comes before 10."""

    def order(label: str) -> tuple[list[str], str]:
        return [part.zfill(20) for part in re.split(r"(\d+)", label)], label

    labels = tuple(sorted(set(zones) - {""}, key=order))
    if len(labels) > MAX_ZONES:
        raise InputError(
            f"{source} has {len(labels):,} zones; the limit is {MAX_ZONES}, so use larger ones, "
            f"or cluster the coordinates with --zones {DEFAULT_ZONES}"
        )
    return labels


def _in_one_spelling(zones: list[str]) -> list[str]:
    spelled = usual_spellings(zones)
    return [spelled.get(zone, zone) for zone in zones]


def _from_file(path: Path, places: Places, located: BoolArray, options: TripOptions) -> list[str]:
    areas = areas_of(read_json(path), path)
    if not located.any():
        raise InputError(f"{path} needs coordinates; give them in the list or with --locations")
    zones = zones_at(areas, places.lat, places.lon)
    if not any(zones):
        swapped = options.coordinates is None and any(zones_at(areas, places.lon, places.lat))
        remedy = (
            "latitude and longitude look swapped, which --coordinates swapped mends"
            if swapped
            else "its points must be longitude and latitude in degrees (WGS 84)"
        )
        raise InputError(f"no trip begins or ends in an area of {path}; {remedy}")
    return zones


def _clusters(points: FloatArray, options: TripOptions, basis: str, notify: Notify) -> list[str]:
    from scipy.cluster.vq import kmeans2, vq

    known = ~np.isnan(points).any(axis=1)
    # The factor keeps the distances clear of rounding errors.
    scaled = (points[known] - points[known].min(axis=0)) * 1e4
    # This sorts them, so the order of the list's rows does not matter.
    distinct = np.unique(scaled.round(6), axis=0)
    sample = distinct[:: 1 + len(distinct) // _SAMPLE]
    wanted = int(options.zones) if isinstance(options.zones, int | Integral) else DEFAULT_ZONES
    centres = sample
    if len(sample) > wanted:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # an empty cluster is dropped below
            rng = np.random.RandomState(0)
            centres = kmeans2(sample, wanted, iter=30, minit="++", seed=rng)[0]
    centres = centres[np.argsort(centres[:, 0], kind="stable")]  # from north to south
    used, cluster = np.unique(vq(scaled, centres)[0], return_inverse=True)
    numbers = np.zeros(len(points), dtype=np.int64)
    numbers[known] = cluster + 1
    notify(f"Zones are {len(used)} k-means clusters of the places' {basis} (see --zones).")
    return [str(number) if number else "" for number in numbers.tolist()]


def _filled_from_neighbours(
    zones: list[str], points: FloatArray, located: BoolArray, notify: Notify
) -> list[str]:
    named = np.array([bool(zone) for zone in zones], dtype=np.bool_)
    known, lacking = np.flatnonzero(located & named), np.flatnonzero(located & ~named)
    if len(known) and len(lacking):
        from scipy.spatial import KDTree

        nearest = known[KDTree(points[known]).query(points[lacking])[1]]
        for place, neighbour in zip(lacking.tolist(), nearest.tolist(), strict=True):
            zones[place] = zones[neighbour]
        notify(f"Places in no zone take that of the nearest place in one: {len(lacking):,}.")
    return zones
