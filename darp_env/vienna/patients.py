"""Who travels: where patients live, how they ride, and which facility treats them."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.random import RandomState

from darp_env.problem.arrays import BoolArray, FloatArray, IntArray
from darp_env.problem.codes import Code
from darp_env.vienna.draws import RowChoice, Stream, choose, open_stream
from darp_env.vienna.geography import KM_PER_LAT, KM_PER_LON, flat_map, geography
from darp_env.vienna.settings import Settings

_MEDIAN_RADIUS = 1.1774  # of a standard normal point in the plane


class Mode(Code):
    """How a patient rides, in the order of the settings."""

    SEATED = 0
    WHEELCHAIR = 1
    LYING = 2
    GOODS = 3


class Patients(NamedTuple):
    """A table with a row for each patient."""

    lat: FloatArray  # of the private home, like `lon` and `zone`
    lon: FloatArray
    zone: IntArray
    care_home: IntArray  # the landmark that replaces the private home, or -1
    facility: IntArray  # a landmark
    mode: IntArray
    carer: BoolArray

    def rows(self, chosen: BoolArray) -> "Patients":
        """Return the patients that are marked in `chosen`."""
        return Patients._make(column[chosen] for column in self)

    def followed_by(self, others: "Patients") -> "Patients":
        """Return one table with these patients and then the `others`."""
        return Patients._make(map(np.concatenate, zip(self, others, strict=True)))


class Population:
    """What all days with the same settings share: the facilities' pull and the dialysis rota."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._map = places = geography()
        size = places.landmark_size.copy()
        for kind, assumed in zip(
            ("outpatient", "rehab", "care_home"), settings.unknown_size, strict=True
        ):
            rows = places.of_kind(kind)
            size[rows] = np.nan_to_num(size[rows], nan=assumed)

        def sizes(**factors: float) -> FloatArray:
            factor = np.array([factors.get(kind, 0.0) for kind in places.landmarks.landmark])
            weights: FloatArray = factor * np.nan_to_num(size)
            return weights

        # Rows are the landmarks and then the neighbourhoods; columns are the landmarks.
        east, north = flat_map(
            np.concatenate([places.landmarks.lat, places.area_lat]),
            np.concatenate([places.landmarks.lon, places.area_lon]),
        )
        km = np.hypot(east[:, None] - east[: len(size)], north[:, None] - north[: len(size)])
        nearness = np.exp(-km / settings.pull_distance)
        hospital, outpatient, rehab = settings.facility_pull
        self._clinics = sizes(hospital=hospital, outpatient=outpatient, rehab=rehab)
        self._care_homes = sizes(care_home=1.0)
        self._clinic_of = RowChoice(self._clinics * nearness)
        self._next_clinic_of = RowChoice((self._clinics * nearness * (km > 0))[: len(size)])

        rng = open_stream(Stream.DIALYSIS)
        count = round(settings.dialysis_patients * settings.demand_scale)
        spread = int(settings.dialysis_spread)
        self._regulars = self._draw(rng, count, RowChoice(sizes(dialysis=1.0) * nearness))
        self._rota = np.arange(count) % 2
        sessions = np.resize(np.repeat(settings.dialysis_pickups, 2), count)
        self._regular_due = sessions + rng.randint(-spread, spread + 1, count, dtype=np.int64)

    def draw_patients(self, rng: RandomState, count: int) -> Patients:
        """Draw patients who are seen on one day only."""
        return self._draw(rng, count, self._clinic_of)

    def draw_transfers(self, rng: RandomState, count: int) -> tuple[IntArray, IntArray]:
        """Draw the two landmarks of each of `count` trips between facilities."""
        origin = choose(rng, self._clinics, count)
        return origin, self._next_clinic_of.draw(rng, origin)

    def dialysis(self, weekday: int | None) -> tuple[Patients, FloatArray]:
        """Return who has dialysis on a weekday, and when each is due to be picked up at home.

        Nobody has dialysis on Sunday, or if `weekday` is None.
        """
        today = self._rota == (-1 if weekday in (None, 6) else (weekday or 0) % 2)
        return self._regulars.rows(today), self._regular_due[today]

    def _draw(self, rng: RandomState, count: int, facility_of: RowChoice) -> Patients:
        settings, places = self._settings, self._map
        area = choose(rng, places.area_pensioners, count)
        north, east = rng.standard_normal((2, count)) * places.area_radius[area] / _MEDIAN_RADIUS
        in_care = rng.random_sample(count) < settings.care_home_share
        care_home = np.where(in_care, choose(rng, self._care_homes, count), -1)
        lives_at = np.where(in_care, care_home, len(places.landmarks) + area)
        return Patients(
            lat=np.round(places.area_lat[area] + north / KM_PER_LAT, 5),
            lon=np.round(places.area_lon[area] + east / KM_PER_LON, 5),
            zone=places.area_zone[area],
            care_home=care_home,
            facility=facility_of.draw(rng, lives_at),
            mode=choose(rng, settings.mode_shares[: Mode.GOODS], count),
            carer=rng.random_sample(count) < settings.carer_share,
        )


@functools.lru_cache(maxsize=8)
def population(settings: Settings) -> Population:
    """Return the population for `settings`, which is built only once."""
    return Population(settings)
