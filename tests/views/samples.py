"""A small day to follow by hand."""

from tests.days import street, trip, van

# There is one van. Request 0 is picked up at 10 on time, at minute 10, and is
# delivered at 20 from 25 to 30. Request 1 calls at 12 and wants a pickup at 40 by 35. The van
# gets there at 50, 15 minutes late, and delivers at 45 at 60, 2 minutes late. It is home
# at 120 after its break from 65 to 75, which is 20 minutes of overtime.
LATE_DAY = street(
    [van(shift=(0, 100), rest=(60, 90, 10))],
    [
        trip(10, 20, (10, 15), service=(5, 5)),
        trip(40, 45, (30, 35), (0, 58), call=12, service=(5, 5)),
    ],
)


def street_locations(name=str, zone=lambda place: "west" if place < 42 else "east"):
    """The street's places, from west to east."""
    return [
        {
            "id": place,
            "lat": 48.2,
            "lon": 16 + place / 100,
            "zone": zone(place),
            "name": name(place),
        }
        for place in range(61)
    ]
