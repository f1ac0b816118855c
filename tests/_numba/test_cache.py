"""The cache gives a processor only its own, whole code, and forgets what nobody uses."""

import os
import time

import pytest

from darp_env._numba import cache, jit
from tests._numba.samples import needs_overrides


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "cache_folder", lambda: tmp_path)
    return tmp_path


def successor(value):
    return value + 1


def loads_from_cache():
    kernel = jit.kernel(successor)
    assert kernel(41) == 42
    return bool(kernel.stats.cache_hits)


@needs_overrides
@pytest.mark.parametrize(
    "damage",
    [
        lambda code: b"",
        lambda code: code[: len(code) // 2],
        lambda code: code.replace(b"successor", b"succe$$or", 1),
    ],
)
def test_a_damaged_file_is_replaced(folder, damage):
    assert not loads_from_cache()
    (file,) = folder.rglob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    assert not loads_from_cache()
    assert loads_from_cache()


@needs_overrides
def test_each_processor_has_its_own_file_and_takes_no_other(folder):
    files = jit.kernel(successor)._cache._cache_file
    files.save("zen4", "code for zen4")
    (first,) = folder.rglob("*.nbc")
    files.save("haswell", "code for haswell")
    (second,) = set(folder.rglob("*.nbc")) - {first}
    assert (files.load("zen4"), files.load("haswell")) == ("code for zen4", "code for haswell")
    second.write_bytes(first.read_bytes())
    assert files.load("haswell") is None


@pytest.mark.parametrize("shared", [False, True])
def test_only_our_own_long_unused_folders_are_removed(tmp_path, monkeypatch, shared):
    def make(name, *files, days=40):
        for file in files:
            (tmp_path / name / file).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name / file).touch()
        for path in (tmp_path / name, *(tmp_path / name).rglob("*")):
            os.utime(path, (time.time() - days * 86_400,) * 2)
        return tmp_path / name

    code, marker = "twin_0/advance.py311.1.nbc", cache._MARKER
    old = make("a" * 16, code, marker)
    released = make("b" * 16, code)
    kept = [
        make("c" * 16, code, marker, days=20),
        make("d" * 16, code, marker, "twin_0/notes.txt"),
        make("another_package", code, marker),
        make(cache._source_digest(), code, marker),
        make("e" * 16, code, marker),
    ]
    (kept[-1] / marker).touch()  # another version has just started
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path) if shared else "")
    monkeypatch.setattr(cache.platformdirs, "user_cache_dir", lambda name: tmp_path)
    assert cache.cache_folder.__wrapped__() == kept[3]
    assert not old.exists() and released.exists() == shared
    assert all((folder / code).exists() for folder in kept)
