"""The table of what riders and an operator see, for an evaluation's agents or a sweep's fleets."""

from collections.abc import Sequence

import pandas as pd

from darp_env.evaluation.tables import Table, number

# Each figure has its heading, its factor and its decimals.
SERVICE_COLUMNS = {
    "served_share": ("served %", 100, 1),
    "mean_wait": ("wait", 1, 1),
    "mean_detour": ("detour", 1, 1),
    "shared_share": ("shared %", 100, 1),
    "empty_share": ("driven empty %", 100, 1),
    "occupancy": ("occupancy", 1, 2),
    "km": ("km a day", 1, 0),
}
SERVICE_NOTES = (
    "Served: of the requests that were served or rejected. All days are taken together.",
    "Wait: minutes to the pickup from the call, or from the window's opening if that is later.",
    "Detour: minutes of a ride beyond the direct trip. Shared: rides with another request aboard.",
    "Driven empty is a share of the minutes driven, and occupancy the mean requests aboard then.",
)
GREAT_CIRCLE = (
    "Kilometres are only great circles, the straight lines between stops. The roads are longer."
)
_NOT_STORED = "Runs that were stored by release 0.3.0 or before have only the share served."


def service_table(
    title: str, kind: str, names: Sequence[str], figures: pd.DataFrame, explains: bool = True
) -> Table:
    """Tabulate pooled `figures`, which have a row for each of the `names`.

    `kind` heads the names. The table has the meanings of its columns as notes if it `explains`.
    """
    figures = figures.reindex(columns=[*SERVICE_COLUMNS, "km_great_circle"])
    straight = bool((figures["km_great_circle"] > 0).any())
    columns = {kind: list(names)}
    for name, (heading, factor, decimals) in SERVICE_COLUMNS.items():
        if figures[name].notna().any():
            label = "great-circle km a day" if name == "km" and straight else heading
            columns[label] = [number(factor * value, decimals) for value in figures[name]]
    notes = [*SERVICE_NOTES[: 1 if figures["mean_wait"].isna().all() else None]]
    notes += [_NOT_STORED] if figures["mean_wait"].isna().any() else []
    notes += [GREAT_CIRCLE] if straight else []
    rows = list(zip(*columns.values(), strict=True))
    return Table(title, list(columns), rows, notes=notes if explains else ())
