"""The files that every kind of city folder has."""

from pathlib import Path
from typing import Any

from darp_env.demand.model import DEMAND_FILE as DEMAND_FILE
from darp_env.demand.model import DemandModel
from darp_env.errors import InputError
from darp_env.files.tables.decoding import read_json

OUTLINES_FILE, ROADS_FILE = "zone_outlines.geojson", "roads.geojson"


def read_map(path: Path) -> dict[str, Any] | None:
    """Read the GeoJSON at `path`, or return None if the city has no such file."""
    return read_json(path) if path.exists() else None


def read_forecast(folder: Path, zones: tuple[str, ...]) -> DemandModel | None:
    """Read the demand model that ``darp fit`` left in the city `folder`, or return None."""
    path = folder / DEMAND_FILE
    if not path.exists():
        return None
    model = DemandModel.load(path)
    if tuple(model.zones) != zones:
        raise InputError(f"{path} has other zones than its city; run: darp fit {folder}")
    return model
