"""A limit on the size of files plays the full disk."""

import signal
from contextlib import contextmanager

import pytest

from darp_env.cli import train_main

resource = pytest.importorskip("resource")
pytest.importorskip("tensorboard")


@contextmanager
def files_of_at_most(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def test_a_checkpoint_without_room_gets_one_message_and_the_run_goes_on(tmp_path, capsys):
    words = ["neural-assign", f"--out={tmp_path}", "--set=envs=4", "--set=validation_days=1"]
    words.append("--set=city={scale=0.05}")
    assert train_main([*words, "--set=rounds=1"]) == 0
    with files_of_at_most(2000):
        status = train_main([*words, "--set=rounds=2"])
    assert status == 2 and f"cannot write {tmp_path / 'checkpoint'}" in capsys.readouterr().err
    assert train_main([*words, "--set=rounds=2"]) == 0


def test_curves_without_room_raise_in_the_caller(tmp_path):
    from train.curves import Curves

    curves = Curves(tmp_path, 1)
    with pytest.raises(OSError, match="free some space"), files_of_at_most(10):
        curves.add({"train/gain": 1.0}, 1)
