"""Small made-up trip lists."""

from darp_env.files.folders import load_day
from darp_env.importing import ImportSettings, TripOptions, import_trips
from tests.problem.samples import write_rows


def trip(time="2026-12-21 08:30", **changes):
    ends = {
        "origin_lat": 48.2,
        "origin_lon": 16.3,
        "destination_lat": 48.25,
        "destination_lon": 16.4,
    }
    return {"time": time} | ends | changes


def imported(folder, rows, options=None, **settings):
    """The report on importing `rows`, and the days in order."""
    path = write_rows(folder / "trips.csv", rows)
    options = TripOptions(**options or {})
    report = import_trips(path, folder / "city", options, ImportSettings(**settings))
    return report, [load_day(day) for day in (*report.train_days, *report.test_days)]
