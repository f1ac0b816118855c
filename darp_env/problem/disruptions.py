"""Settings for what goes wrong on a day, and the draw of its incidents."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from darp_env.errors import InputError
from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.problem.day import Day, Incidents
from darp_env.problem.limits import MAX_START
from darp_env.problem.validation import MAX_TRAFFIC, MAX_TRAVEL_NOISE, require_number

_RUSH_HOURS = {6: 1.1, 7: 1.3, 8: 1.3, 9: 1.1, 15: 1.15, 16: 1.3, 17: 1.3, 18: 1.1}
_CANCEL_LEAD = 120.0  # cancellations come at most this long before the pickup window opens
_CANCEL_SPAN = 10.0  # and may come this long after the call, even if the window is open


@dataclass(frozen=True, kw_only=True)
class Disruptions:
    """What `gym.make(..., disruptions=...)` takes. The defaults are assumptions, not data."""

    cancel_share: float = 0.05  # of requests; a cancellation is void once the pickup has begun
    no_show_share: float = 0.02  # of requests
    no_show_wait: float = 5.0  # minutes that the crew waits in vain
    breakdown_rate: float = 0.003  # the chance per vehicle and hour on shift
    repair_duration: float = 60.0  # mean minutes; uniform from half to one and a half times that
    # The factor on travel times for each hour of departure, from 0:00.
    traffic: tuple[float, ...] = tuple(_RUSH_HOURS.get(hour, 1.0) for hour in range(24))
    travel_noise: float = 0.15  # standard deviation of the log of a leg's own factor
    seed: int = 0  # another seed gives the same day other incidents

    def __post_init__(self) -> None:
        for name in ("cancel_share", "no_show_share", "breakdown_rate"):
            require_number(name, getattr(self, name), 0, 1)
        require_number("no_show_wait", self.no_show_wait, 0.01, 1440)
        require_number("repair_duration", self.repair_duration, 0, 1440)
        require_number("travel_noise", self.travel_noise, 0, MAX_TRAVEL_NOISE)
        require_number("seed", self.seed, 0, np.inf, whole=True)
        if np.ndim(self.traffic) != 1 or len(self.traffic) != 24:
            raise InputError("traffic needs 24 factors, one for each hour; (1,) * 24 has no effect")
        for factor in self.traffic:
            require_number("a traffic factor", factor, 0.01, MAX_TRAFFIC)
        object.__setattr__(self, "traffic", tuple(map(float, self.traffic)))

    def apply(self, day: Day) -> Day:
        """`day` with incidents; one that has its own keeps them.

        Nothing that happens before a request's call depends on that request.
        """
        if day.incidents is not None:
            return day
        requests = day.requests
        context = (int(self.seed), str(day.date))
        described = zip(
            requests.id,
            (day.locations.id[place] for place in requests.pickup.tolist()),
            requests.call.tolist(),
            requests.pickup_earliest.tolist(),
            requests.max_ride.tolist(),
            strict=True,
        )
        words = b"".join(_random_bytes((context, request), 3) for request in described)
        cancels, when, absent = _uniform(words).reshape(-1, 3).T

        first = np.maximum(requests.call, requests.pickup_earliest - _CANCEL_LEAD)
        last = np.maximum(requests.pickup_earliest, requests.call + _CANCEL_SPAN)
        cancel_time = np.floor(first + when * (last - first)) + 1
        incidents = Incidents(
            np.where(cancels < self.cancel_share, cancel_time, np.inf),
            np.where(absent < self.no_show_share, float(self.no_show_wait), 0.0),
            *self._breakdowns(day, context, np.frombuffer(words, "<u8")[::3]),
            traffic=np.array(self.traffic),
            travel_noise=float(self.travel_noise),
            seed=int.from_bytes(_random_bytes((context, day.vehicles.id), 1)[:4], "little"),
        )
        return replace(day, incidents=incidents)

    def _breakdowns(
        self, day: Day, context: object, request_keys: np.ndarray
    ) -> tuple[IntArray, FloatArray, FloatArray]:
        """Each hour's draw takes in the requests called so far, so days with one fleet differ."""
        fleet = day.vehicles
        found = []
        last = min(fleet.shift_end.max(), MAX_START)
        for hour in range(int(fleet.shift_start.min() // 60), int(last // 60) + 1):
            so_far = int(request_keys[day.requests.call <= 60 * hour].sum())
            words = _random_bytes((context, hour, so_far), 3 * len(fleet))
            breaks, minute, length = _uniform(words).reshape(-1, 3).T
            time = 60.0 * hour + np.floor(60 * minute)
            on_shift = (fleet.shift_start <= time) & (time < fleet.shift_end)
            repair = np.ceil(self.repair_duration * (0.5 + length))
            for vehicle in np.flatnonzero(on_shift & (breaks < self.breakdown_rate)):
                found.append((time[vehicle], vehicle, repair[vehicle]))
        times, vehicles, repairs = np.array(sorted(found)).reshape(-1, 3).T.copy()
        return vehicles.astype(np.int64), times, repairs


def _random_bytes(subject: object, count: int) -> bytes:
    """`count` 64-bit words that depend on `subject` alone, on any machine and release."""
    return hashlib.shake_128(ascii(subject).encode()).digest(8 * count)


def _uniform(words: bytes) -> FloatArray:
    return np.asarray((np.frombuffer(words, "<u8") >> 11) / 2.0**53)
