"""The places of an imported city, and the travel times between them."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import scipy

from darp_env.errors import InputError
from darp_env.files.matrices import doubt_about_cells, doubt_about_scale, ids_in_matrix, read_matrix
from darp_env.files.tables.cells import unique_name
from darp_env.importing.columns import ENDS, Notify, missing_column
from darp_env.importing.options import ImportSettings, TripOptions, congestion_in
from darp_env.importing.places import FAR_KM, Place
from darp_env.importing.roads.junctions import Junctions
from darp_env.importing.roads.travel import RoadTravel
from darp_env.importing.trip_list import TripList
from darp_env.importing.zones import assign_zones, zone_labels
from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.problem.day import Locations
from darp_env.problem.geometry import ROAD_MODEL, great_circle_km, on_sphere, road_minutes

_PROFILE_PLACES = 32


class Network:
    """The places of a trip list, followed by the landmarks that `add_depot` and `add_centres` add.

    Making a network rejects the trips whose places have no travel times or no zone.
    """

    def __init__(
        self,
        trips: TripList,
        options: TripOptions,
        settings: ImportSettings,
        depots: Sequence[str],
        notify: Notify,
    ) -> None:
        self._trips, self._speed, self._notify = trips, settings.speed, notify
        self._matrix: FloatArray | None = None
        self._in_matrix: dict[str, int] = {}
        profiles = None
        if settings.travel is None:
            self._use_coordinates(settings)
        else:
            profiles = self._use_matrix(Path(settings.travel), settings.travel_unit, depots)
        self.zones = assign_zones(trips.places, options, notify, profiles)
        trips.reject_places(np.array(self.zones) == "", "_zone", "give the place's zone")
        self._visits = np.bincount(
            trips.ends[trips.table.usable].ravel(), minlength=len(self.zones)
        )
        self._visited = np.flatnonzero(self._visits)
        self.labels = zone_labels((self.zones[at] for at in self._visited), trips.table.source)
        self._places = [(*trips.places.row(at)[:3], zone) for at, zone in enumerate(self.zones)]
        self.ids: list[str] = []
        self._taken: Counter[str] = Counter()
        for number, place in enumerate(self._places, start=1):
            self._name(place[0] or f"place-{number}")
        self.landmarks: dict[int, str] = {}
        self.roads: RoadTravel | None = None
        if settings.roads is not None:
            visited, factor = self.points(self._visited), congestion_in(settings)[0]
            self.roads = RoadTravel(Path(settings.roads), visited, factor, notify)

    @property
    def has_matrix(self) -> bool:
        """Whether travel times were given, and so cannot be derived again from coordinates."""
        return self._matrix is not None

    def add_centres(self) -> None:
        """Give each zone a landmark to which idle vehicles can be sent."""
        zones = np.array(self.zones, dtype=object)[self._visited]
        for zone in self.labels:
            self._add(f"centre-{zone}", self._middle(self._visited[zones == zone]), "centre")

    def add_depot(self, name: str, where: str | None) -> int | None:
        """Add a depot at a place id, at "lat,lon" or else amid the trips, and return its position.

        None is returned if `where` is no known place.
        """
        if where is None:
            place = self._middle(self._visited)
            at = f"place {place[0]!r}" if self.has_matrix else f"{place[1]:.4f}, {place[2]:.4f}"
            self._notify(f"The depot is amid the trips, at {at} (see --depot).")
            return self._add(name, place, "depot")
        known = next((at for at in self._visited.tolist() if self._places[at][0] == where), None)
        if known is not None:
            self.landmarks[known] = "depot"
            return known
        found = self._locate(where)
        return None if found is None else self._add(found[0] or name, found, "depot")

    def direct_minutes(self) -> FloatArray:
        """Return each trip's travel time. On roads it is an estimate, since routing is slow."""
        origin, destination = self._trips.ends.T
        if self.roads is not None:
            usable, minutes = self._trips.table.usable, np.zeros(len(origin))
            ends = self.points(origin[usable]), self.points(destination[usable])
            minutes[usable] = self.roads.estimate(*ends)
            return minutes
        if self._matrix is not None:
            at = self._matrix_rows(np.arange(len(self.zones)))
            return np.asarray(self._matrix[at[origin], at[destination]])
        lat, lon = self._trips.places.lat, self._trips.places.lon
        km = great_circle_km(lat[origin], lon[origin], lat[destination], lon[destination])
        return road_minutes(km, self._speed)

    def points(self, positions: IntArray) -> FloatArray:
        """Return a row of latitude and longitude for each of some places."""
        return np.array([self._places[at][1:3] for at in positions.tolist()])

    def places_of(self, rows: IntArray) -> IntArray:
        """Return the positions of the landmarks and of the places of these trips, in order."""
        return np.union1d(self._trips.ends[rows], list(self.landmarks))

    def select(self, positions: IntArray) -> Locations:
        """Make some of the places the locations of a day."""
        chosen = positions.tolist()
        _, lat, lon, zone = zip(*(self._places[at] for at in chosen), strict=True)
        return Locations(
            id=tuple(self.ids[at] for at in chosen),
            lat=np.array(lat),
            lon=np.array(lon),
            zone=zone,
            name=("",) * len(chosen),
            landmark=tuple(self.landmarks.get(at, "") for at in chosen),
        )

    def junctions_as_locations(self, junctions: Junctions, positions: IntArray) -> Locations:
        """Make locations of the `junctions`, to which the places at `positions` have moved."""
        lat, lon = junctions.points.T.copy()
        visited = scipy.spatial.KDTree(on_sphere(*self.points(self._visited).T))
        zones = [self.zones[at] for at in self._visited[visited.query(on_sphere(lat, lon))[1]]]
        landmarks = [""] * len(zones)
        for place, kind in self.landmarks.items():
            junction = junctions.of_place[np.searchsorted(positions, place)]
            if landmarks[junction] != "depot":
                landmarks[junction], zones[junction] = kind, self._places[place][3]
        ids = tuple(f"junction-{number}" for number in range(1, len(zones) + 1))
        return Locations(
            id=ids,
            lat=lat,
            lon=lon,
            zone=tuple(zones),
            name=("",) * len(ids),
            landmark=tuple(landmarks),
        )

    def matrix(self, positions: IntArray) -> FloatArray | None:
        """Return the minutes between some places, if a matrix was given."""
        if self._matrix is None:
            return None
        rows = self._matrix_rows(positions)
        return self._matrix[np.ix_(rows, rows)]

    def _use_coordinates(self, settings: ImportSettings) -> None:
        trips = self._trips
        if np.isnan(trips.places.lat).all():
            raise InputError(
                f"{trips.table.source} has no coordinates; give a matrix between its place ids "
                "with --travel, their coordinates with --locations, or name the columns with "
                f"--map origin_lat=COLUMN and so on. Its columns are {trips.table.shown_header()}"
            )
        trips.reject_places(np.isnan(trips.places.lat), "_lat", "give both its coordinates")
        if settings.roads is not None:
            return
        model = ROAD_MODEL if self._speed is None else f"{self._speed:g} km/h"
        self._notify(f"Travel is {model} on great-circle distances (see --roads, --travel).")

    def _use_matrix(self, path: Path, unit: str | None, depots: Sequence[str]) -> FloatArray:
        """Read the matrix.

        Return each place's minutes to a few others, by which zones can be made.
        """
        trips = self._trips
        if not all(end in trips.table for end in ENDS):
            raise missing_column(trips.table, "of place ids, which --travel needs", *ENDS)
        ids = list(ids_in_matrix(path, sorted({*trips.places.label, *depots} - {""})))
        self._in_matrix = {name: position for position, name in enumerate(ids)}
        rows = np.array([self._in_matrix.get(label, -1) for label in trips.places.label])
        trips.reject_places(rows < 0, "", f"give an id that {path} has")
        self._matrix = read_matrix(path, ids, unit)
        if message := doubt_about_cells(self._matrix, ids, unit):
            if unit != "minutes":
                raise InputError(f"{path}, {message} (--travel-unit minutes takes it as it is)")
            self._notify(f"Check {path}, {message}.")
        lat, lon = np.full((2, len(ids) + 1), np.nan)  # The last is for the places it lacks.
        lat[rows], lon[rows] = trips.places.lat, trips.places.lon
        if unit is None and (message := doubt_about_scale(self._matrix, ids, lat[:-1], lon[:-1])):
            raise InputError(f"{path}, {message}; add --travel-unit minutes, seconds or hours")
        self._notify(f"Travel times are the {unit or 'minutes'} in {path}.")
        profiles: FloatArray = self._matrix[:, :: 1 + len(ids) // _PROFILE_PLACES][rows]
        profiles[rows < 0] = np.nan
        return profiles

    def _matrix_rows(self, positions: IntArray) -> IntArray:
        return np.array([self._in_matrix.get(self._places[at][0], 0) for at in positions.tolist()])

    def _middle(self, positions: IntArray) -> Place:
        """Return the middle of some places.

        No place can be added to a matrix, so there it is the busiest.
        """
        if self.has_matrix:
            return self._places[int(positions[np.argmax(self._visits[positions])])]
        places = self._trips.places
        lat, lon = (round(float(np.median(x[positions])), 5) for x in (places.lat, places.lon))
        lat, lon = self.roads.on_road(lat, lon) if self.roads else (lat, lon)
        return "", lat, lon, self._places[self._nearest(lat, lon, positions)][3]

    def _nearest(self, lat: float, lon: float, positions: IntArray) -> int:
        places = self._trips.places
        km = great_circle_km(places.lat[positions], places.lon[positions], lat, lon)
        if np.nanmin(km) > FAR_KM:
            raise InputError(
                f"the depot at latitude {lat:g}, longitude {lon:g} is over {FAR_KM:g} km from "
                "every trip; if the list's two coordinates are swapped, add --coordinates swapped"
            )
        return int(positions[np.nanargmin(km)])

    def _locate(self, where: str) -> Place | None:
        """Find a place at which no trip begins or ends, by its id or its coordinates."""
        label, lat, lon, _ = self._trips.listed.get(where, (where, np.nan, np.nan, ""))
        if self._matrix is not None:
            if where not in self._in_matrix:
                return None
            minutes = self._matrix[self._in_matrix[where], self._matrix_rows(self._visited)]
            return label, lat, lon, self._places[self._visited[np.argmin(minutes)]][3]
        if where not in self._trips.listed:
            try:
                label, (lat, lon) = "", map(float, where.split(","))
            except ValueError:
                return None
        if not np.isfinite([lat, lon]).all():
            return None
        return label, lat, lon, self._places[self._nearest(lat, lon, self._visited)][3]

    def _add(self, name: str, place: Place, landmark: str) -> int:
        self._name(name)
        self._places.append(place)
        self.landmarks[len(self._places) - 1] = landmark
        return len(self._places) - 1

    def _name(self, wanted: str) -> None:
        self.ids.append(unique_name(wanted, self._taken))
