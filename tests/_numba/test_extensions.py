"""What we build on numba's extension API. It must work with either pipeline."""

import time
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from numba.core import event

from darp_env._numba import jit, lists, switches
from darp_env._numba.argument_types import type_of
from darp_env._numba.bits import WORD, at_most, lowest
from darp_env._numba.lists import BundleList
from darp_env._numba.threads import exchange, give_way
from tests._numba.samples import Pair, compiled
from tests.processes import ROOT, python
from tests.test_imports import imported


def test_the_flag_nrt_still_switches_allocation_off():
    with pytest.raises(Exception, match="NRT"):
        compiled(lambda: np.zeros(3))()


def test_a_bundle_is_still_one_pointer_whose_fields_can_be_read():
    total = compiled(lambda pair: pair.first[1] + pair.second[0])
    assert total(Pair(np.array([1.0, 2.0]), np.array([40]))) == 42
    (kind,) = total.signatures[0]
    assert total.targetctx.get_value_type(kind).is_pointer, "numba spreads bundles over arguments"


def test_the_cache_folder_is_still_read_when_a_function_is_decorated():
    def answer():
        return 42

    assert jit.kernel(answer).stats.cache_path.startswith(str(jit.cache_folder()))


def test_the_compile_event_still_names_its_dispatcher():
    function = compiled(lambda: 42)
    with event.install_recorder("numba:compile") as recorder:
        function()
    assert recorder.buffer[0][1].data["dispatcher"] is function


def test_a_list_still_shows_a_kernel_its_bundles_and_those_in_them():
    def nested(value):
        return Pair(np.array([value]), Pair(np.array([2 * value]), np.zeros(0)))

    def total(pairs, index):
        return pairs[index].first[0] + pairs[index].second.first[0]

    pairs = BundleList(nested(1), 2, "nested")
    pairs[1] = nested(14)
    assert [compiled(total)(pairs.address, index) for index in range(2)] == [3, 42]


@pytest.mark.parametrize("build", [compiled, lambda function: function])
def test_a_number_is_exchanged_only_if_it_is_the_expected_one(build):
    def claim(numbers):
        give_way()
        return exchange(numbers, 1, 7, 8), exchange(numbers, 1, 7, 9)

    numbers = np.array([7, 7])
    assert build(claim)(numbers) == (7, 8) and numbers.tolist() == [7, 8]


def test_setting_an_item_never_rewrites_memory_that_kernels_read_as_a_constant():
    pairs = BundleList(Pair(np.ones(1), np.ones(1)), 1, "flat")
    block = pairs._blocks[0]
    before = block.tobytes()
    pairs[0] = Pair(np.array([42.0]), np.ones(2))
    assert block.tobytes() == before
    assert compiled(lambda pairs: pairs[0].first[0])(pairs.address) == 42


def test_a_kernel_that_is_running_sees_an_item_that_is_set():
    """As a thread does that waits in the step kernel while its episode is replaced."""

    def before_and_after(pairs, turn):
        before = len(pairs[0].first)
        exchange(turn, 0, 0, 1)
        while exchange(turn, 0, 2, 2) != 2:
            give_way()
        return before, len(pairs[0].first)

    pairs, turn = BundleList(Pair(np.ones(1), np.ones(1)), 1, "flat"), np.zeros(1, np.int64)
    with ThreadPoolExecutor(1) as pool:
        lengths = pool.submit(jit.kernel(before_and_after), pairs.address, turn)
        while turn[0] != 1 and not lengths.done():
            time.sleep(0.01)
        pairs[0] = Pair(np.ones(5), np.ones(1))
        turn[0] = 2
    assert lengths.result() == (1, 5)


def test_a_list_refuses_a_bundle_of_other_types(monkeypatch):
    monkeypatch.setattr(lists, "CHECKS_TYPES", True)
    pairs = BundleList(Pair(np.ones(1), np.ones(1)), 1, "flat")
    with pytest.raises(TypeError, match="float32"):
        pairs[0] = Pair(np.ones(1), np.ones(1, np.float32))


def test_a_remembered_type_is_the_one_that_numba_finds():
    locked = np.ones(4)
    locked.flags.writeable = False
    arrays = [np.ones(4), locked, np.ones(4)[::2], np.ones((2, 2)), np.ones((2, 2)).T]
    arrays += [np.ones(4, int), np.ones(1, [("a", "f8")]), np.ones(1, [("b", "f8")])]
    values = [*arrays, (1, 2), (1, 2.0), (1, True)]
    assert [type_of(value) for value in values] == [numba.typeof(value) for value in values]
    assert len({type_of(Pair(array, array)) for array in arrays}) == len(arrays)


@pytest.mark.parametrize("build", [compiled, lambda function: function])
def test_the_lowest_bit_marks_the_first_number_within_a_limit(build):
    numbers = np.arange(2 * WORD, 0, -1, dtype=np.int16)  # From index 28 on, they are at most 100.
    first_within = build(lambda numbers, limit: lowest(at_most(numbers, 8, limit)))
    assert first_within(numbers, np.int16(100)) == 20


@pytest.mark.parametrize(
    ("versions", "switch", "expected"),
    [
        (("0.68.1", "0.50.0"), "", True),
        (("0.68.1", "0.50.0"), "0", True),
        (("0.68.1", "0.50.0"), "1", False),
        (("0.69.0rc1", "0.50.0"), "", False),
        (("0.68.1", "0.51.0"), "", False),
        (("0.62.0", "0.45.0"), "", False),
    ],
)
def test_the_overrides_are_used_only_on_tried_releases(versions, switch, expected, monkeypatch):
    monkeypatch.setenv("DARP_STOCK_NUMBA", switch)
    assert switches.overrides_apply(*versions) == expected


def test_an_untried_numba_runs_a_kernel_without_importing_the_overrides(tmp_path):
    script = """
import sys, numba, numpy as np
numba.__version__ = "0.99.0"
import darp_env.env.environment
from darp_env.routing.model import PROGRESS
from darp_env.routing.router import set_limits
set_limits(progress := np.zeros(1, PROGRESS), 5, 0, 0)
print(progress["shake_limit"][0], any("_numba.overrides" in name for name in sys.modules))
"""
    process = python("-c", script, NUMBA_CACHE_DIR=str(tmp_path), DARP_STOCK_NUMBA=None)
    assert process.stdout.split() == ["5", "False"] and "numba's own pipeline" in process.stderr


def test_only_the_overrides_import_numbas_internals():
    # Numba's guide to extending it uses cgutils, and `infer_getattr` takes an AttributeTemplate.
    allowed = ("core.cgutils", "core.event", "core.typing.templates.AttributeTemplate")
    for path in (ROOT / "darp_env" / "_numba").glob("*.py"):
        for package, *below in imported(path):
            if package == "numba" and len(below) > 1 and below[0] != "extending":
                assert ".".join(below) in allowed, path
