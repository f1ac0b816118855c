"""Each use of numba's internals. A failure here says which one a later numba has changed."""

import gc
from typing import NamedTuple

import numba
import numpy as np
import pytest
from llvmlite import binding
from numba.core import event

from darp_env._numba import jit
from darp_env._numba.bundles import bundle
from darp_env._numba.linking import KernelCompiler, VectorCompiler
from darp_env._numba.lists import BundleList
from darp_env._numba.records import forward_only
from darp_env._numba.threads import exchange, give_way


@bundle
class Pair(NamedTuple):
    first: np.ndarray
    second: np.ndarray


@jit.helper
def doubled(value):
    return 2 * value


@jit.helper
def halved(value):
    return value // 2


def compiled(function):
    return numba.njit(**jit._FLAGS)(function)


def test_the_flag_nrt_still_switches_allocation_off():
    with pytest.raises(Exception, match="NRT"):
        compiled(lambda: np.zeros(3))()


def test_a_bundle_is_still_one_pointer_whose_fields_can_be_read():
    total = compiled(lambda pair: pair.first[1] + pair.second[0])
    assert total(Pair(np.array([1.0, 2.0]), np.array([40]))) == 42
    (kind,) = total.signatures[0]
    assert total.targetctx.get_value_type(kind).is_pointer, "numba spreads bundles over arguments"


def test_a_helper_is_still_found_by_infer_global_and_compiled_once_for_all_constants():
    assert compiled(lambda: doubled(1) + doubled(20))() == 42
    (helper,) = [helper for helper in jit._HELPERS if helper.py_func is doubled]
    assert len(helper.signatures) == 1, "numba no longer asks get_call_template"


def test_a_helper_still_becomes_machine_code_only_within_a_kernel():
    thresholds = gc.get_threshold()
    kernel = numba.njit(pipeline_class=KernelCompiler, **jit._FLAGS)(lambda value: halved(value))
    assert kernel(84) == 42 and gc.get_threshold() == thresholds
    (helper,) = [helper for helper in jit._HELPERS if helper.py_func is halved]
    (result,) = helper.overloads.values()
    assert not kernel.targetctx.codegen()._engine.is_symbol_defined(result.fndesc.mangled_name)


def test_compile_still_returns_an_entry_point_that_python_can_call():
    assert compiled(lambda value: value + 1).compile((numba.int64,))(41) == 42


def test_the_cache_folder_is_still_read_when_a_function_is_decorated():
    def answer():
        return 42

    assert jit.kernel(answer).stats.cache_path.startswith(str(jit.cache_folder()))


def test_a_cache_still_saves_and_loads_through_its_cache_file(tmp_path, monkeypatch):
    def successor(value):
        return value + 1

    monkeypatch.setattr(jit, "cache_folder", lambda: tmp_path)
    assert jit.kernel(successor)(41) == 42
    assert [path.suffix for path in tmp_path.rglob("*.nb?")] == [".nbc"], "numba wrote an index"
    again = jit.kernel(successor)
    assert again(41) == 42 and again.stats.cache_hits


def test_a_cache_key_still_names_the_processor():
    def answer():
        return 42

    kernel = jit.kernel(answer)
    assert repr(binding.get_host_cpu_name()) in repr(
        kernel._cache._index_key((), kernel.targetctx.codegen())
    )


def test_the_compile_event_still_names_its_dispatcher():
    function = compiled(lambda: 42)
    with event.install_recorder("numba:compile") as recorder:
        function()
    assert recorder.buffer[0][1].data["dispatcher"] is function


@jit.step_kernel
def first_of(pair) -> float:
    if pair.first[0] < 0:
        raise ValueError("negative")
    return pair.first[0]


def test_a_kernel_still_calls_another_by_its_address_and_hears_its_errors():
    caller = compiled(lambda pair: 2 * first_of(pair))
    assert caller(Pair(np.array([21.0]), np.zeros(1))) == 42
    with pytest.raises(ValueError, match="negative"):
        caller(Pair(np.array([-1.0]), np.zeros(1)))
    assert first_of(Pair(np.array([42.0]), np.zeros(1))) == 42
    assert len(first_of.dispatcher.signatures) == 1


def test_ctrl_c_still_gets_out_of_a_kernel_that_waits_for_another_to_compile(monkeypatch):
    def interrupted(signature):
        raise KeyboardInterrupt

    caller = numba.njit(nogil=True, **jit._FLAGS)(lambda pair: first_of(pair))
    monkeypatch.setattr(first_of.dispatcher, "compile", interrupted)
    with pytest.raises(KeyboardInterrupt):
        caller(Pair(np.ones(1), np.zeros(1)))
    monkeypatch.undo()
    assert caller(Pair(np.ones(1), np.zeros(1))) == 1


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


def test_our_lowering_still_reaches_records_and_can_check_the_promise(monkeypatch):
    def move(table, row, column):
        table[row, column]["small"] = table[row][column]["large"] + 0.5
        return table[row, -1]["small"]

    dtype = np.dtype([("small", "i4"), ("large", "f8")])
    forward_only(dtype)
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    kernel = numba.njit(pipeline_class=KernelCompiler, **jit._FLAGS)(move)
    table = np.array([[(0, 1), (0, 2)], [(0, 3), (0, 42)]], dtype)
    assert kernel(table, -1, 1) == 42 and table["small"].tolist() == [[0, 0], [0, 42]]
    with pytest.raises(IndexError):
        kernel(table, 0, -1)


def test_only_a_vector_kernel_still_has_its_loops_vectorised():
    def double(numbers):
        for index in range(len(numbers)):
            numbers[index] *= 2

    for compiler in (KernelCompiler, VectorCompiler):
        kernel = numba.njit(pipeline_class=compiler, **jit._FLAGS)(double)
        kernel(np.ones(3))
        code = kernel.inspect_llvm(kernel.signatures[0])
        assert ("vector.body" in code) == (compiler is VectorCompiler)
