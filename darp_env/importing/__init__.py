"""Trip lists and the Manhattan benchmark, turned into histories and cities."""

from darp_env.importing.history import read_history
from darp_env.importing.importer import ImportReport, import_trips
from darp_env.importing.manhattan.importer import import_manhattan
from darp_env.importing.options import ImportSettings, TripOptions

__all__ = [
    "ImportReport",
    "ImportSettings",
    "TripOptions",
    "import_manhattan",
    "import_trips",
    "read_history",
]
