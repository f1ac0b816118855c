"""A tiny day on which it clearly pays to wait at one end of a gap."""

from darp_env import save_day
from tests.days import street, trip, van


def corridor(urgent_at):
    """The van starts at 0 and has a booking at 30 for minute 300. At minute 100 comes a call.

    It is due at once at `urgent_at`, which is 0 or 30. It is 30 minutes late if the van waited at
    the wrong end, and on time if at the right one.
    """
    booked = trip(30, 31, (300, 310))
    urgent = trip(urgent_at, urgent_at + 1, (100, 100), call=100)
    return street([van()], [booked, urgent]).day()


def saved_corridor(folder, urgent_at):
    path = folder / f"corridor-{urgent_at}"
    save_day(corridor(urgent_at), path)
    return str(path)
