"""The names of the columns that Pooling observes. Times are in minutes.

Every feature is clipped to the range from -1000 to 1000.
"""

CALL_FEATURES = (
    "direct",  # the drive from the pickup straight to the delivery
    "opens_in",  # until the pickup's window opens; negative if it is open
    "closes_in",  # until the latest pickup that keeps both windows
    "seats",
    "offered_again",  # 1 if the call is not rejected when it stays unmatched
)
PAIR_FEATURES = (
    "added_driving",  # what the call adds to the vehicle's route, without the way home
    "wait",  # from the later of the call and its window's opening, to the pickup
    "detour",  # the ride less the direct drive
)
# These columns describe a vehicle with a route. They are the same for the vehicle as it is, as a
# pair would leave it, and as it would be on the way to a place to wait. A column that ends in
# "soon", "later" or "last" is about 1, 4.5 or 9.5 minutes from now.
STATE_FEATURES = (
    "busy_for",  # until the route ends
    "stops",  # how many stops the route has
    "demand_here",  # see `Neighbourhoods`
    "supply_here",
    "unmet_here",
    "demand_at_end",
    "supply_at_end",
    "unmet_at_end",
    "rivals_at_end",
    "free_seats_soon",
    "slack_soon",  # the delay that the stops after that time can bear, up to 10
    "demand_soon",
    "unmet_soon",
    "next_stop_soon",  # from that time to the next stop, or -5 if there is none
    "free_seats_later",
    "slack_later",
    "demand_later",
    "unmet_later",
    "next_stop_later",
    "free_seats_last",
    "slack_last",
    "demand_last",
    "unmet_last",
    "next_stop_last",
)
# Four locations sketch a route: its start, the stops that the vehicle is heading for "soon" and
# "later", and its end.
WAYPOINTS = ("here", "soon", "later", "end")
MOVE_FEATURES = ("drive",)  # from an idle vehicle to a place to wait
STOP_FEATURES = (
    "starts_in",
    "slack",  # how much later it could start, and keep its own window
    "seats",  # the seats that the stop fills; negative at a delivery
)
FLEET_FEATURES = (
    "clock_sin",  # the time of day, as a point on a circle
    "clock_cos",
    "call_rate",  # calls a minute for each vehicle on duty, averaged over about five minutes
    "idle_share",  # the share of the vehicles on duty that are idle
)

# The columns of each table of the observation, in the order of the tables.
POOLING_FEATURES = {
    "calls": CALL_FEATURES,
    "pairs": PAIR_FEATURES,
    "after": STATE_FEATURES,
    "vehicles": STATE_FEATURES,
    "stops": STOP_FEATURES,
    "places": STATE_FEATURES,
    "moves": MOVE_FEATURES,
    "fleet": FLEET_FEATURES,
}
