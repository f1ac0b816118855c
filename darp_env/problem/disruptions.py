"""Settings for what goes wrong on a day, and the draw of its incidents."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from darp_env.errors import InputError
from darp_env.problem.arrays import FloatArray
from darp_env.problem.congestion import RUSH_HOUR
from darp_env.problem.day import Day, Incidents
from darp_env.problem.limits import MAX_START
from darp_env.problem.validation import MAX_TRAFFIC, MAX_TRAVEL_NOISE, require_number

# A cancellation comes at most this many minutes before the pickup window opens.
_CANCEL_LEAD = 120.0
# It may come up to this many minutes after the call, even if the window is open by then.
_CANCEL_SPAN = 10.0


@dataclass(frozen=True, kw_only=True)
class Disruptions:
    """The settings for `gym.make(..., disruptions=...)`, which say what goes wrong on a day.

    The defaults are assumptions, not data.

    Parameters
    ----------
    cancel_share
        The share of requests that are cancelled, up to two hours before their window opens.
        A cancellation is void once the pickup has begun.
    no_show_share
        The share of requests whose patient is not there.
    no_show_wait
        The minutes that a vehicle then waits in vain.
    breakdown_rate
        The chance that a vehicle breaks down, for each hour on shift.
    repair_duration
        The mean minutes of a repair, which takes from half to one and a half times that.
    traffic
        The factor on travel times for each of the 24 hours of departure, from 0:00. It comes as a
        surprise, and multiplies any `congestion`, which the dispatcher knows.
    travel_noise
        The standard deviation of the logarithm of a leg's own random factor.
    seed
        The seed of the incidents. With another seed, the same day gets other incidents.

    Raises
    ------
    InputError
        If a setting is out of its range.
    """

    cancel_share: float = 0.05
    no_show_share: float = 0.02
    no_show_wait: float = 5.0
    breakdown_rate: float = 0.003
    repair_duration: float = 60.0
    traffic: tuple[float, ...] = RUSH_HOUR
    travel_noise: float = 0.15
    seed: int = 0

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
        """Return `day` with incidents drawn for it. A day that has incidents keeps its own.

        Nothing that happens before a request's call depends on that request.

        Parameters
        ----------
        day
            The day, which is not changed.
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
        keys = np.frombuffer(words, "<u8")[::3]

        def of_hour(hour: int) -> FloatArray:
            """Draw three numbers for each vehicle in one hour.

            They depend on the requests called so far, so that days with the same fleet differ.
            """
            so_far = int(keys[requests.call <= 60 * hour].sum())
            return _uniform(_random_bytes((context, hour, so_far), 3 * len(day.vehicles)))

        seed = int.from_bytes(_random_bytes((context, day.vehicles.id), 1)[:4], "little")
        return replace(day, incidents=self._incidents(day, _uniform(words), of_hour, seed))

    def draw(self, day: Day, rng: np.random.Generator) -> Incidents:
        """Draw other incidents that `day` might have.

        Parameters
        ----------
        day
            The day. Its own incidents are not read.
        rng
            The generator to draw from. The setting `seed` is not used.
        """
        numbers, seed = rng.random(3 * len(day.requests)), int(rng.integers(2**32))
        return self._incidents(day, numbers, lambda _: rng.random(3 * len(day.vehicles)), seed)

    def _incidents(
        self, day: Day, of_requests: FloatArray, of_hour: Callable[[int], FloatArray], seed: int
    ) -> Incidents:
        """Turn random numbers between 0 and 1 into a day's incidents.

        `of_requests` has three for each request: whether it is cancelled, when, and whether its
        patient is absent. `of_hour` gives three for each vehicle in an hour: whether it breaks
        down, in which minute, and for how long. `seed` is that of the travel noise.
        """
        requests, fleet = day.requests, day.vehicles
        cancels, when, absent = of_requests.reshape(-1, 3).T
        first = np.maximum(requests.call, requests.pickup_earliest - _CANCEL_LEAD)
        last = np.maximum(requests.pickup_earliest, requests.call + _CANCEL_SPAN)
        cancel_time = np.floor(first + when * (last - first)) + 1

        closing = min(fleet.shift_end.max(), MAX_START)
        hours = range(int(fleet.shift_start.min() // 60), int(closing // 60) + 1)
        breaks, minute, length = np.reshape(list(map(of_hour, hours)), (-1, len(fleet), 3)).T
        time = 60.0 * np.array(hours) + np.floor(60 * minute)
        on_shift = (fleet.shift_start[:, None] <= time) & (time < fleet.shift_end[:, None])
        fails = on_shift & (breaks < self.breakdown_rate)
        order = np.argsort(time[fails], kind="stable")
        return Incidents(
            np.where(cancels < self.cancel_share, cancel_time, np.inf),
            np.where(absent < self.no_show_share, float(self.no_show_wait), 0.0),
            breakdown_vehicle=fails.nonzero()[0][order],
            breakdown_time=time[fails][order],
            repair_duration=np.ceil(self.repair_duration * (0.5 + length[fails][order])),
            traffic=np.array(self.traffic),
            travel_noise=float(self.travel_noise),
            seed=seed,
        )


def _random_bytes(subject: object, count: int) -> bytes:
    """Make `count` 64-bit words that depend on `subject` alone, on any machine and release."""
    return hashlib.shake_128(ascii(subject).encode()).digest(8 * count)


def _uniform(words: bytes) -> FloatArray:
    """Turn 64-bit words into numbers from 0 to below 1."""
    return np.asarray((np.frombuffer(words, "<u8") >> 11) / 2.0**53)
