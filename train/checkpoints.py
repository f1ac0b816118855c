"""What the two trainers of networks share: their checkpoints, and the average of their weights."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from darp_env.errors import InputError
from darp_env.files.writing import writing_file


def write_checkpoint(path: Path, contents: Mapping[str, Any]) -> None:
    """Write tensors and plain values to `path`, whole or not at all."""
    # Torch reports a full disk as an internal error of its own, so it saves to memory.
    saved = io.BytesIO()
    torch.save(dict(contents), saved)
    with writing_file(path) as scratch:
        scratch.write_bytes(saved.getbuffer())


@contextmanager
def reading_checkpoint(path: Path) -> Iterator[dict[str, Any]]:
    """Give a checkpoint's contents. If they cannot be read or used, say that it is damaged."""
    try:
        yield torch.load(path, weights_only=True)
    except Exception as error:  # Torch raises many kinds.
        raise InputError(f"{path} is damaged; train into a new folder") from error


class AveragedWeights:
    """A network's `latest` weights, and their moving `average` over about `span` rounds.

    The average is the better policy, since each round has chased the noise of its own days.
    """

    def __init__(self, latest: dict[str, Tensor], span: int) -> None:
        self.latest, self._span = latest, span
        self.average = {name: weights.detach().clone() for name, weights in latest.items()}

    def end_round(self, useful_rounds: float) -> None:
        """Take the latest weights into the average.

        The first rounds of a run are poor, so the average reaches back over about `useful_rounds`
        while those are fewer than its span.
        """
        share = 1 / min(self._span, useful_rounds)
        for name, weights in self.latest.items():
            self.average[name].lerp_(weights.detach(), share)

    def contents(self) -> dict[str, dict[str, Tensor]]:
        """Give both sets of weights, as a checkpoint holds them."""
        return {"weights": self.latest, "average": self.average}

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Take both sets of weights from a checkpoint."""
        for name, weights in self.latest.items():
            weights.detach().copy_(saved["weights"][name])
            self.average[name].copy_(saved["average"][name])
