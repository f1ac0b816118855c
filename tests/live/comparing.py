"""Comparing the runs and the plans of live days."""


def log_by_ids(run):
    """The stop log with ids in place of positions, since a live day has its own order of rows."""
    day = run.day
    vehicles, requests = (*day.vehicles.id, None), (*day.requests.id, None)
    return [
        (vehicles[vehicle], kind, requests[request], day.locations.id[location], *times)
        for vehicle, kind, request, location, *times in run.stops.tolist()
    ]


def whole(plan):
    """All of a plan, for comparing."""
    return dict(plan), plan.instructions, plan.replan_at
