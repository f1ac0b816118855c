"""A day's requests and fleet in RidePy, whose compiled dispatcher is the speed peer.

RidePy only inserts. It has no service times, shifts, breaks, ride limits or kinds of place, it
drives in straight lines, and it rejects a request whose window it cannot keep.
"""

import warnings

import numpy as np

from darp_env import Day, InputError

try:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "pkg_resources is deprecated")
        from ridepy.data_structures_cython import TransportationRequest
        from ridepy.fleet_state import SlowSimpleFleetState
        from ridepy.util.dispatchers_cython import BruteForceTotalTravelTimeMinimizingDispatcher
        from ridepy.util.spaces_cython import Euclidean2D
        from ridepy.vehicle_state_cython import VehicleState
except ImportError as error:
    raise InputError(
        f"RidePy cannot be imported ({error}); install Boost's headers (apt-get install "
        'libboost-dev) and then pip install ".[bench]", or pass --no-ridepy'
    ) from error

# RidePy's windows close this many minutes later than ours, so that it too serves the requests.
GRACE = 15.0


class RidePyDay:
    """The day in RidePy's terms. Converting it is not part of RidePy's time."""

    def __init__(self, day: Day) -> None:
        requests, places = day.requests, day.locations
        points = np.column_stack([places.lon * np.cos(np.radians(places.lat.mean())), places.lat])
        lengths = np.linalg.norm(points[requests.pickup] - points[requests.delivery], axis=1)
        self._velocity = lengths.sum() / day.travel[requests.pickup, requests.delivery].sum()
        at = [tuple(point) for point in points.tolist()]
        self._depots = [at[depot] for depot in day.vehicles.depot]
        self._seats = day.vehicles.seats.tolist()
        self._requests = [
            (
                row,
                float(requests.call[row]),
                at[requests.pickup[row]],
                at[requests.delivery[row]],
                float(requests.pickup_earliest[row]),
                float(requests.pickup_latest[row] + GRACE),
                float(requests.delivery_earliest[row]),
                float(requests.delivery_latest[row] + GRACE),
            )
            for row in np.argsort(requests.call, kind="stable").tolist()
        ]

    def simulate(self) -> float:
        """Run the day, and return the share of its requests that were delivered."""
        return simulate(self._depots, self._seats, self._requests, self._velocity)


def simulate(depots: list, seats: list[int], requests: list[tuple], velocity: float) -> float:
    """The share delivered. A request has the arguments of a `TransportationRequest`."""
    space = Euclidean2D(velocity=velocity)
    fleet = SlowSimpleFleetState(
        initial_locations=dict(enumerate(depots)),
        seat_capacities=dict(enumerate(seats)),
        space=space,
        dispatcher=BruteForceTotalTravelTimeMinimizingDispatcher(loc_type=space.loc_type),
        vehicle_state_class=VehicleState,
    )
    events = fleet.simulate(TransportationRequest(*request) for request in requests)
    return sum(event["event_type"] == "DeliveryEvent" for event in events) / len(requests)
