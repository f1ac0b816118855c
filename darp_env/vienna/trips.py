"""A day's trips: how many, when they are due, and between which places."""

import datetime as dt
import math
from typing import NamedTuple

import numpy as np
from numpy.random import RandomState

from darp_env.problem.arrays import BoolArray, FloatArray, IntArray, ordered_sum
from darp_env.problem.codes import Code
from darp_env.vienna.draws import choose, lowest, noise_factor, sample
from darp_env.vienna.geography import geography
from darp_env.vienna.patients import Mode, Patients, population
from darp_env.vienna.settings import FIRST_HOUR, Settings


class Kind(Code):
    """A trip's direction. Days spell it in lower case."""

    OUTBOUND = 0
    INBOUND = 1
    OTHER = 2


class Trips(NamedTuple):
    """A table with a row for each trip. The last three columns have a row for each place."""

    due: FloatArray
    kind: IntArray
    regular: BoolArray  # to or from dialysis
    mode: IntArray
    carer: BoolArray
    pickup: IntArray  # places: the landmarks, then a home per patient, used or not
    delivery: IntArray
    lat: FloatArray
    lon: FloatArray
    zone: IntArray

    def service(self, settings: Settings) -> tuple[FloatArray, FloatArray]:
        """Return the planned minutes at the pickups and at the deliveries."""
        extra = settings.carer_service * self.carer
        pickup, delivery = np.array([settings.pickup_service, settings.delivery_service])
        return pickup[self.mode] + extra, delivery[self.mode] + extra


def draw_level(settings: Settings, rng: RandomState, date: dt.date) -> float:
    """Draw how busy a date is, as a factor on the mean weekday's demand."""
    angle = 2 * math.pi * (date.timetuple().tm_yday - settings.season_peak) / 365.25
    season = 1 + settings.season_amplitude * math.cos(angle)
    noise = noise_factor(rng, settings.demand_noise)
    return settings.weekday_factors[date.weekday()] * season * noise


def draw_trips(settings: Settings, rng: RandomState, count: int, weekday: int | None) -> Trips:
    """Draw `count` trips, or more if the weekday's dialysis alone needs more.

    If `weekday` is None, there are no trips for dialysis.
    """
    people = population(settings)
    regulars, regular_due = people.dialysis(weekday)
    num_dialysis, spread = len(regular_due), int(settings.dialysis_spread)
    visit = settings.dialysis_visit + rng.randint(-spread, spread + 1, num_dialysis, dtype=np.int64)
    regular_due = np.concatenate([regular_due, regular_due + visit])

    due = _draw_due_times(settings, rng, count, regular_due)
    kind = _draw_kinds(settings, rng, due, num_dialysis)
    patients = regulars.followed_by(people.draw_patients(rng, len(due)))
    patient = num_dialysis + _link_returns(settings, rng, due, kind)
    return _complete_trips(
        settings,
        rng,
        patients,
        patient=np.concatenate([np.tile(np.arange(num_dialysis), 2), patient]),
        due=np.concatenate([regular_due, due]),
        kind=np.concatenate([np.repeat([Kind.OUTBOUND, Kind.INBOUND], num_dialysis), kind]),
        rounds=num_dialysis,
    )


def profile_hour(due: FloatArray, profile: tuple[float, ...]) -> IntArray:
    """Return each time's position in an hourly profile. Times outside take its nearer end."""
    return np.clip(due.astype(np.int64) // 60 - FIRST_HOUR, 0, len(profile) - 1)


def _draw_due_times(
    settings: Settings, rng: RandomState, count: int, taken: FloatArray
) -> FloatArray:
    """Draw the due times that fill the profile up to `count`, besides those already `taken`."""
    hours = len(settings.due_profile)
    start = 60.0 * (FIRST_HOUR + np.arange(hours))
    length = np.clip(settings.last_due - start, 0, 60)
    wanted = np.array(settings.due_profile) * (length > 0)
    wanted *= count / wanted.sum()
    wanted -= np.bincount(profile_hour(taken, settings.due_profile), minlength=hours)
    hour = choose(rng, np.maximum(wanted, 0), max(count - len(taken), 0))
    due: FloatArray = start[hour] + np.floor(rng.random_sample(len(hour)) * length[hour])
    return due


def _draw_kinds(
    settings: Settings, rng: RandomState, due: FloatArray, num_dialysis: int
) -> IntArray:
    """Draw the `Kind` of each trip that is not for dialysis.

    Transfers fall at any time. Of the other trips, the earlier ones tend to be outbound.
    """
    total = len(due) + 2 * num_dialysis
    shares = (settings.outbound_share, settings.inbound_share)
    outbound = round(total * shares[0]) - num_dialysis
    transfer = lowest(rng.random_sample(len(due)), round(total * (1 - ordered_sum(shares))))
    blurred = due + settings.direction_overlap * rng.standard_normal(len(due))
    kind = np.where(transfer, Kind.OTHER, Kind.INBOUND)
    kind[lowest(np.where(transfer, np.inf, blurred), outbound)] = Kind.OUTBOUND
    return kind


def _link_returns(
    settings: Settings, rng: RandomState, due: FloatArray, kind: IntArray
) -> IntArray:
    """Return for each trip the first trip of its patient: an earlier outbound one, or itself."""
    outbound, inbound = kind == Kind.OUTBOUND, kind == Kind.INBOUND
    pairs = min(round(settings.return_share * int(inbound.sum())), int(outbound.sum()))

    def queue(allowed: BoolArray) -> IntArray:
        trips = np.flatnonzero(sample(rng, np.ones(len(due)), allowed, pairs))
        # Patients leave in roughly the order in which they came.
        order = due[trips] + settings.shortest_visit * rng.random_sample(pairs)
        return trips[np.argsort(order, kind="stable")]

    there, back = queue(outbound), queue(inbound)
    possible = due[back] - due[there] >= settings.shortest_visit
    first = np.arange(len(due))
    first[back[possible]] = there[possible]
    return first


def _complete_trips(
    settings: Settings,
    rng: RandomState,
    patients: Patients,
    *,
    patient: IntArray,
    due: FloatArray,
    kind: IntArray,
    rounds: int,
) -> Trips:
    """Give each trip its two places and its load."""
    places = geography()
    care_home, facility = patients.care_home[patient], patients.facility[patient]
    home = np.where(care_home >= 0, care_home, len(places.landmarks) + patient)
    pickup = np.where(kind == Kind.OUTBOUND, home, facility)
    delivery = np.where(kind == Kind.OUTBOUND, facility, home)
    transfer = kind == Kind.OTHER
    pickup[transfer], delivery[transfer] = population(settings).draw_transfers(
        rng, int(transfer.sum())
    )
    goods_share = settings.mode_shares[Mode.GOODS] / ordered_sum(settings.mode_shares)
    goods = sample(rng, np.ones(len(due)), transfer, round(goods_share * len(due)))
    return Trips(
        due=due,
        kind=kind,
        regular=patient < rounds,
        mode=np.where(goods, Mode.GOODS, patients.mode[patient]),
        carer=patients.carer[patient] & ~goods,
        pickup=pickup,
        delivery=delivery,
        lat=np.concatenate([places.landmarks.lat, patients.lat]),
        lon=np.concatenate([places.landmarks.lon, patients.lon]),
        zone=np.concatenate([places.landmark_zone, patients.zone]),
    )
