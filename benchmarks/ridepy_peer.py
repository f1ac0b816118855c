"""A day's requests and fleet in RidePy, whose compiled dispatcher is the speed peer.

RidePy only inserts. It has no service times, shifts, breaks, ride limits or kinds of place, and it
rejects a request whose window it cannot keep. It drives in straight lines, or on two-way streets.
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
        from ridepy.util.spaces_cython import Euclidean2D, Graph
        from ridepy.vehicle_state_cython import VehicleState
except ImportError as error:
    raise InputError(
        f"RidePy cannot be imported ({error}); install Boost's headers (apt-get install "
        'libboost-dev) and then pip install ".[bench]", or pass --no-ridepy'
    ) from error

# RidePy's windows close this many minutes later than ours, so that it too serves the requests.
GRACE = 15.0


class RidePyDay:
    """The day in straight lines, at the speed that leaves its trips as long on average.

    Converting it is not part of RidePy's time.
    """

    def __init__(self, day: Day, grace: float = GRACE) -> None:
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
                float(requests.pickup_latest[row] + grace),
                float(requests.delivery_earliest[row]),
                float(requests.delivery_latest[row] + grace),
            )
            for row in np.argsort(requests.call, kind="stable").tolist()
        ]

    def simulate(self) -> float:
        """Run the day, and return the share of its requests that were delivered."""
        return simulate(self._depots, self._seats, self._requests, self._velocity)


class RidePyStreets:
    """A day of `GridCity` on its own streets, where RidePy too can turn at every junction.

    Times are whole seconds, so that rounding never costs RidePy a call at the end of its window.
    """

    def __init__(self, day: Day) -> None:
        junctions = range(len(day.locations))
        streets = {(at, ahead) for at in junctions for ahead in day.next_junction[at].tolist()}
        edges = sorted((at, ahead) for at, ahead in streets if at < ahead)
        seconds = [float(round(60 * day.travel[edge])) for edge in edges]
        self.space = Graph(list(junctions), edges, seconds)
        self._depots, self._seats = day.vehicles.depot.tolist(), day.vehicles.seats.tolist()
        names = "call", "pickup_earliest", "pickup_latest", "delivery_earliest", "delivery_latest"
        call, *windows = (np.rint(60 * getattr(day.requests, name)).tolist() for name in names)
        ends = day.requests.pickup.tolist(), day.requests.delivery.tolist()
        self._requests = list(zip(range(len(call)), call, *ends, *windows, strict=True))

    def simulate(self) -> float:
        """Run the day, and return the share of its requests that were delivered."""
        return _share_delivered(self.space, self._depots, self._seats, self._requests)


def simulate(depots: list, seats: list[int], requests: list[tuple], velocity: float) -> float:
    """Run `requests` in straight lines, and return the share that was delivered."""
    return _share_delivered(Euclidean2D(velocity=velocity), depots, seats, requests)


def _share_delivered(space: object, depots: list, seats: list[int], requests: list[tuple]) -> float:
    """A request has the arguments of a `TransportationRequest`."""
    fleet = SlowSimpleFleetState(
        initial_locations=dict(enumerate(depots)),
        seat_capacities=dict(enumerate(seats)),
        space=space,
        dispatcher=BruteForceTotalTravelTimeMinimizingDispatcher(loc_type=space.loc_type),
        vehicle_state_class=VehicleState,
    )
    events = fleet.simulate(TransportationRequest(*request) for request in requests)
    return sum(event["event_type"] == "DeliveryEvent" for event in events) / len(requests)
