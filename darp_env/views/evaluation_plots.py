"""The plots of an evaluation, a sweep or a study."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from darp_env.drawing import palette
from darp_env.evaluation.statistics import Gain

_MARKERS = "os^Dv"  # With seven colours, these tell 35 series apart.
_MOST_DAYS_NAMED = 6
_WIDTH = 5  # inches, at which a phone still shows the text at a size that can be read


def gain_plot(
    gains: Mapping[str, Gain], label: str, paper: Mapping[str, float] | None = None
) -> Figure:
    """Plot a row for each name, with its gain, the 95% interval, and any figure of the `paper`."""
    figure, axes = _frame(0.9 + 0.5 * len(gains), f"{label}, % (95% interval)", "")
    for row, gain in enumerate(gains.values()):
        clear = gain.low > 0 or gain.high < 0
        colour = (
            (palette.GREEN if gain.percent > 0 else palette.VERMILION) if clear else palette.MUTED
        )
        axes.plot([gain.low, gain.high], [row, row], color=colour, linewidth=2)
        fill = palette.PAPER if math.isnan(gain.low) else colour
        axes.plot(gain.percent, row, "o", color=colour, markerfacecolor=fill)
    if paper:
        stated = [paper[name] for name in gains]
        axes.plot(stated, range(len(gains)), "x", color=palette.BLUE)
        _legend(axes, ["the paper"], axes.lines[-1:])
    axes.axvline(0, color=palette.INK, linewidth=0.8)
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)
    backing = {"facecolor": palette.PAPER, "edgecolor": "none", "pad": 1}
    for row, name in enumerate(gains):  # Above its row, a long name does not widen the plot.
        place = axes.get_yaxis_transform()
        axes.text(0, row - 0.25, _escaped(name), transform=place, bbox=backing)
    axes.set_ylim(len(gains) - 0.6, -0.7)
    return figure


def day_plot(savings: pd.DataFrame, label: str) -> Figure:
    """Plot a panel for each column of `savings`, with a bar for each day and a line at the mean."""
    figure = Figure(figsize=(_WIDTH, 0.9 + 1.7 * savings.shape[1]), layout="constrained")
    panels = figure.subplots(savings.shape[1], sharex=True, squeeze=False)[:, 0]
    days, width = np.arange(len(savings)), min(220 / len(savings), 18)
    for axes, (agent, saved) in zip(panels, savings.items(), strict=True):
        colours = [palette.GREEN if minutes > 0 else palette.VERMILION for minutes in saved]
        axes.vlines(days, 0, saved, colors=colours, linewidth=width)
        axes.axhline(0, color=palette.INK, linewidth=0.8)
        axes.axhline(saved.mean(), color=palette.BLUE, linestyle="--")
        counts = (
            f"better on {(saved > 0).sum()} and worse on {(saved < 0).sum()} of {saved.count()}"
        )
        axes.set_title(_escaped(f"{agent}:\n{counts} days"), loc="left", fontsize="medium")
        axes.spines[["top", "right"]].set_visible(False)
    named = days[:: math.ceil(len(days) / _MOST_DAYS_NAMED)]
    names = [_escaped(name) for name in savings.index[named]]
    panels[-1].set_xticks(named, names, rotation=30, ha="right", fontsize="small")
    panels[-1].set(xlabel="day", xlim=(-1, len(days)))
    figure.supylabel(label, fontsize="medium")
    return figure


def hour_plot(lateness: pd.DataFrame) -> Figure:
    """Plot a line for each column of `lateness`, over the hours that its rows name."""
    figure, axes = _frame(3.6, "hour in which the pickup is due", "minutes late a request")
    by_hour = lateness.set_axis(lateness.index.astype(int)).sort_index()
    series = {str(name): list(zip(by_hour.index, by_hour[name], strict=True)) for name in by_hour}
    _draw(axes, series)
    axes.locator_params("x", integer=True)
    axes.set_ylim(bottom=0)
    return figure


def effort_plot(series: Mapping[str, Sequence[tuple[float, float]]], label: str) -> Figure:
    """Plot a line for each series. A point is the CPU seconds and the figure `label` of a day."""
    figure, axes = _frame(3.6, "CPU seconds a day", f"{label}, minutes a day")
    _draw(axes, series)
    seconds = [point[0] for points in series.values() for point in points]
    if seconds and max(seconds) > 10 * min(seconds) > 0:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
    else:
        axes.set_xlim(0, 1.1 * max(seconds, default=0) or 1)
    return figure


def fleet_plot(curves: Mapping[str, pd.DataFrame], goal: float) -> Figure:
    """Plot the share of trips on time against the size of the fleet, with its interval."""
    figure, axes = _frame(3.8, "vehicles", "trips on time, %", width=5)
    lines: list[Artist] = []
    for rows, (colour, marker) in zip(curves.values(), _styles(), strict=False):
        fleets, shares = rows["vehicles"], 100 * rows["on_time"]
        low, high = 100 * rows["on_time_low"], 100 * rows["on_time_high"]
        axes.fill_between(fleets, low, high, color=colour, alpha=0.12, linewidth=0)
        axes.vlines(fleets, low, high, color=colour, alpha=0.5, linewidth=1)
        lines += axes.plot(fleets, shares, color=colour, marker=marker, markersize=5)
    lines.append(axes.axhline(goal, color=palette.INK, linestyle="--", linewidth=1))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_ylim(top=min(axes.get_ylim()[1], 100.3))
    labels = [*curves, f"the goal, {goal:g}%"]
    axes.legend(lines, labels, frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.16))
    return figure


def _styles() -> Iterator[tuple[str, str]]:
    return zip(itertools.cycle(palette.SERIES), itertools.cycle(_MARKERS))


def _frame(height: float, across: str, up: str, width: float = _WIDTH) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(width, height))
    axes = figure.add_subplot(xlabel=_escaped(across), ylabel=up, axisbelow=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color=palette.RULE)
    return figure, axes


def _draw(axes: Axes, series: Mapping[str, Sequence[tuple[float, float]]]) -> None:
    for points, (colour, marker) in zip(series.values(), _styles(), strict=False):
        axes.plot([x for x, _ in points], [y for _, y in points], color=colour, marker=marker)
    _legend(axes, list(series), axes.lines)


def _legend(axes: Axes, names: Sequence[str], lines: Sequence[Artist]) -> None:
    labels = [_escaped(name) for name in names]
    axes.legend(list(lines), labels, frameon=False, loc="lower left", bbox_to_anchor=(0, 1))


def _escaped(text: str) -> str:
    """Escape a label. Matplotlib reads $...$ as a formula, and hides a label that begins with _."""
    return text.replace("$", r"\$").replace("_", " _", text.startswith("_"))
