"""The parts of a step's `info`, in a form that libraries can stack with those of other steps."""

import sys
from typing import Any

from numpy.typing import NDArray

from darp_env.engine.model import JOB_COLUMNS, Batch

_JOB_KEYS = tuple(f"job_{name}" for name in JOB_COLUMNS)


class _DayNumber(int):
    """A day's number, in a type that Gymnasium stores as an object.

    Gymnasium would put a plain int in an integer array, which could not take the None or the path
    that names another environment's day.
    """


class _Options(dict[str, Any]):
    """The options of a summary, of which Tianshou is shown only the numbers.

    Tianshou fills in None for every step that lacks a text, and then refuses a buffer with a None.
    """

    def items(self) -> Any:
        if sys._getframe(1).f_globals.get("__name__", "").startswith("tianshou."):
            return [item for item in super().items() if type(item[1]) in (bool, int, float)]
        return super().items()


def matching_info(batch: Batch, rows: int | slice) -> dict[str, NDArray[Any]]:
    """Copy the matching of the step just taken, and its duals, for one episode or for many.

    Dispatch also says which jobs the rows of the new observation are.
    """
    info = {"matching": batch.matching[rows].copy(), "duals": batch.duals[rows].copy()}
    if batch.jobs.size:
        for column, name in enumerate(_JOB_KEYS):
            info[name] = batch.jobs[rows, column].copy()
    return info


def figures_of(summary: dict[str, Any]) -> dict[str, Any]:
    """Return the figures of a summary, without its format and its options."""
    return {name: summary[name] for name in summary if name not in ("format", "options")}


def last_info(summary: dict[str, Any]) -> dict[str, Any]:
    """Make the last step's `info`, with the summary and also a key for each of its figures."""
    options = (_Options if "tianshou" in sys.modules else dict)(summary["options"])
    if isinstance(options["day"], int):
        options["day"] = _DayNumber(options["day"])
    return {"summary": summary | {"options": options}} | figures_of(summary)
