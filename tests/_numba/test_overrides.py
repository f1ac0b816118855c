"""Each use of numba's internals. A failure here says which one a later numba has changed."""

import gc

import numba
import numpy as np
import pytest
from llvmlite import binding

from darp_env._numba import jit, stock, switches
from darp_env._numba.records import forward_only
from tests._numba.samples import Pair, compiled

if not switches.USES_OVERRIDES:
    pytest.skip("numba's own pipeline is in use", allow_module_level=True)

from darp_env._numba.overrides import compiling
from darp_env._numba.overrides.linking import KernelCompiler, VectorCompiler


@jit.helper
def doubled(value):
    return 2 * value


@jit.helper
def halved(value):
    return value // 2


def test_a_helper_is_still_found_by_infer_global_and_compiled_once_for_all_constants():
    assert compiled(lambda: doubled(1) + doubled(20))() == 42
    (helper,) = [helper for helper in compiling._HELPERS if helper.py_func is doubled]
    assert len(helper.signatures) == 1, "numba no longer asks get_call_template"


def test_a_helper_still_becomes_machine_code_only_within_a_kernel():
    thresholds = gc.get_threshold()
    kernel = numba.njit(pipeline_class=KernelCompiler, **stock.FLAGS)(lambda value: halved(value))
    assert kernel(84) == 42 and gc.get_threshold() == thresholds
    (helper,) = [helper for helper in compiling._HELPERS if helper.py_func is halved]
    (result,) = helper.overloads.values()
    assert not kernel.targetctx.codegen()._engine.is_symbol_defined(result.fndesc.mangled_name)


def test_compile_still_returns_an_entry_point_that_python_can_call():
    assert compiled(lambda value: value + 1).compile((numba.int64,))(41) == 42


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

    caller = numba.njit(nogil=True, **stock.FLAGS)(lambda pair: first_of(pair))
    monkeypatch.setattr(first_of.dispatcher, "compile", interrupted)
    with pytest.raises(KeyboardInterrupt):
        caller(Pair(np.ones(1), np.zeros(1)))
    monkeypatch.undo()
    assert caller(Pair(np.ones(1), np.zeros(1))) == 1


def test_our_lowering_still_reaches_records_and_can_check_the_promise(monkeypatch):
    def move(table, row, column):
        table[row, column]["small"] = table[row][column]["large"] + 0.5
        return table[row, -1]["small"]

    dtype = np.dtype([("small", "i4"), ("large", "f8")])
    forward_only(dtype)
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    kernel = numba.njit(pipeline_class=KernelCompiler, **stock.FLAGS)(move)
    table = np.array([[(0, 1), (0, 2)], [(0, 3), (0, 42)]], dtype)
    assert kernel(table, -1, 1) == 42 and table["small"].tolist() == [[0, 0], [0, 42]]
    with pytest.raises(IndexError):
        kernel(table, 0, -1)


def test_only_a_vector_kernel_still_has_its_loops_vectorised():
    def double(numbers):
        for index in range(len(numbers)):
            numbers[index] *= 2

    for compiler in (KernelCompiler, VectorCompiler):
        kernel = numba.njit(pipeline_class=compiler, **stock.FLAGS)(double)
        kernel(np.ones(3))
        code = kernel.inspect_llvm(kernel.signatures[0])
        assert ("vector.body" in code) == (compiler is VectorCompiler)


def test_numbas_own_classes_are_left_alone_while_a_kernel_compiles():
    before, during = dict(vars(numba.types.Function)), []

    def probe():
        """Numba asks for this function's type in the middle of compiling."""

    @numba.extending.overload(probe)
    def look():
        during.append(dict(vars(numba.types.Function)))
        return lambda: None

    numba.njit(pipeline_class=KernelCompiler, **stock.FLAGS)(lambda: probe())()
    assert during == [before]


@pytest.mark.parametrize(
    "others",
    [
        (np.ones(2, np.float32), 1),
        (np.ones(4)[::2], 1),
        (np.ones((1, 2)), 1),
        (np.ones(2), 1.5),
        (np.ones(2),),
    ],
)
def test_a_step_kernel_refuses_other_types_than_those_of_its_first_call(others, monkeypatch):
    def item(numbers, index) -> float:
        return numbers[index]

    monkeypatch.setattr(switches, "CHECKS_TYPES", True)
    kernel = jit.step_kernel(item)
    assert kernel(np.array([0.0, 42.0]), 1) == kernel(np.array([42.0]), np.int32(0)) == 42
    with pytest.raises(TypeError, match="item"):
        kernel(*others)
