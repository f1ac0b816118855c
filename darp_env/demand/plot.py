"""Plotting held-out demand beside its forecast, as the paper's Fig. 3 does."""

import io

import numpy as np
from matplotlib.figure import Figure

from darp_env.demand.holdout import Holdout
from darp_env.files.writing import FileKind

_DAYS = 7
_CREATOR = "darp-env hold-out plot"
# A plot is recognised by its first bytes and its creator. A PDF must have matplotlib's own header,
# since a paper that includes the plot has its metadata too.
PLOT_FILE = FileKind("plot", rb"(\x89PNG|%PDF-1.4\n%\xac\xdc|<\?xml).*" + _CREATOR.encode())


def draw(holdout: Holdout) -> Figure:
    """Plot the hourly trips of the first held-out week, from the busiest and a middling zone."""
    totals = holdout.observed.sum(axis=(0, 1))
    ranked = np.argsort(-totals, kind="stable")[: max(1, np.count_nonzero(totals))]
    zones = list(dict.fromkeys([ranked[0], ranked[len(ranked) // 2]]))
    days = holdout.days[:_DAYS]
    edges = np.arange(24 * len(days) + 1)

    figure = Figure(figsize=(9, 0.8 + 2 * len(zones)), layout="constrained")
    panels = figure.subplots(len(zones), sharex=True, squeeze=False)[:, 0]
    for panel, zone in zip(panels, zones, strict=True):
        observed = holdout.observed[:_DAYS, :, zone].ravel()
        expected = holdout.expected[:_DAYS, :, zone].ravel()
        panel.stairs(observed, edges, fill=True, color="#b8c4d0", label="observed")
        panel.plot(edges[:-1] + 0.5, expected, color="#b2182b", linewidth=1.2, label="model")
        panel.set_title(f"From zone {holdout.model.zones[zone]}", loc="left", parse_math=False)
        panel.set(ylabel="trips an hour", xlim=(0, edges[-1]))
        panel.yaxis.get_major_locator().set_params(integer=True)
        panel.spines[["top", "right"]].set_visible(False)
    labels = [
        f"{day:%a %d %b}" if holdout.dated else f"held-out day {number}"
        for number, day in enumerate(days, start=1)
    ]
    panels[-1].set_xticks(edges[12::24], labels)
    panels[-1].set_xlabel("due time (ticks at noon)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="upper right", ncols=2, frameon=False)
    return figure


def render(holdout: Holdout, file_format: str) -> bytes:
    """Return the figure as the contents of a file in `file_format`."""
    buffer = io.BytesIO()
    draw(holdout).savefig(buffer, format=file_format, dpi=100, metadata={"Creator": _CREATOR})
    return buffer.getvalue()
