"""The learning curves of a training run, as a file that TensorBoard reads."""

import os
import time
from collections.abc import Mapping
from pathlib import Path

from tensorboard.compat.proto.event_pb2 import Event, SessionLog  # type: ignore[import-untyped]
from tensorboard.compat.proto.summary_pb2 import Summary  # type: ignore[import-untyped]
from tensorboard.summary.writer.record_writer import RecordWriter  # type: ignore[import-untyped]

from darp_env.files.writing import explaining_full_disk


class Curves:
    """Appends each round's figures to a new event file in `folder`.

    TensorBoard's own writer works in a thread, which answers a full disk with a traceback. This one
    writes at once, so that the error reaches the command.
    """

    def __init__(self, folder: Path, first_round: int) -> None:
        self._path = folder / f"events.out.tfevents.{time.time():017.6f}.{os.getpid()}"
        # The start of a session hides what a stopped run logged after its last checkpoint.
        start = Event(step=first_round, session_log=SessionLog(status=SessionLog.START))
        self._append(Event(file_version="brain.Event:2"), start)

    def add(self, figures: Mapping[str, float], number: int) -> None:
        """Log the `figures` of the round with this `number`."""
        values = [Summary.Value(tag=name, simple_value=value) for name, value in figures.items()]
        self._append(Event(step=number, summary=Summary(value=values)))

    def _append(self, *events: Event) -> None:
        with explaining_full_disk(self._path):
            self._path.parent.mkdir(exist_ok=True)
            with self._path.open("ab") as file:
                for event in events:
                    event.wall_time = time.time()
                    RecordWriter(file).write(event.SerializeToString())
