"""Optimising each kernel once, as a whole program.

Numba optimises every function and makes machine code of it, together with all that it calls. So a
helper deep in the search would be compiled again for each level above it.
"""

import gc
from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typed_passes import NativeLowering

from darp_env._numba.overrides.lowering import Lowering

# Compiling makes millions of objects that stay, and looking for garbage among them is slow.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
# Numba's passes for closures, `with`, inlining and array expressions, which kernels do not use.
_NEEDLESS = ("inline_", "with_lifting", "nopython_rewrites")


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Only tidy up. The kernel's own passes do all the rest."""
        module.data_layout = self._codegen._data_layout
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._codegen._pass_builder())


class _HelperLibrary(_Library):
    """A helper's code, which is only ever linked into others."""

    # Numba would store a pointer to the function's Python globals in its machine code.
    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _get_module_for_linking(self) -> Any:
        module = self._final_module.clone()
        for library in _callees(self):
            module.link_in(_own_code(library), preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.external:
                function.linkage = binding.Linkage.linkonce_odr
        return module


class _KernelLibrary(_Library):
    """A kernel's code, together with its helpers.

    The helpers are private to it, so LLVM may drop their error codes and unused arguments.
    """

    # Most loops are over the few stops of a route, where vector instructions do not pay.
    vectorises = False

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = binding.Linkage.internal
        options = binding.create_pipeline_tuning_options(speed_level=3)
        options.loop_unrolling = options.loop_interleaving = False
        options.loop_vectorization = self.vectorises
        builder = binding.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _VectorLibrary(_KernelLibrary):
    vectorises = True


def _callees(library: Any) -> list[Any]:
    """List all that a helper calls, each once and callers first, as the linker needs them."""
    found: dict[Any, None] = {}

    def visit(caller: Any) -> None:
        for callee in caller._linking_libraries if isinstance(caller, _HelperLibrary) else ():
            if callee not in found:
                visit(callee)
                found[callee] = None

    visit(library)
    return list(reversed(found))


def _own_code(library: Any) -> Any:
    is_helper = isinstance(library, _HelperLibrary)
    return library._final_module if is_helper else library._get_module_for_linking()


class KernelCompiler(Compiler):  # type: ignore[misc]
    """The `pipeline_class` of a function that Python calls."""

    library_class: type = _KernelLibrary

    def define_pipelines(self) -> list[Any]:
        """Return numba's pipeline, with fewer passes and with our own lowering."""
        (steps,) = super().define_pipelines()
        steps.passes = [
            (Lowering if step is NativeLowering else step, text)
            for step, text in steps.passes
            if not step.name().startswith(_NEEDLESS)
        ]
        return [steps]

    def compile_extra(self, function: Any) -> Any:
        """Compile as numba does, into a library of our kind."""
        library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        thresholds = gc.get_threshold()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS if thresholds[0] else 0)
        try:
            return super().compile_extra(function)
        finally:
            gc.set_threshold(*thresholds)


class HelperCompiler(KernelCompiler):
    """The `pipeline_class` of a function that only compiled code calls."""

    library_class = _HelperLibrary


class VectorCompiler(KernelCompiler):
    """The `pipeline_class` of a kernel whose loops are long."""

    library_class = _VectorLibrary
