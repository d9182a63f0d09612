"""numba's compiler, less the work that kernels do not need. Importing this module loads numba.

Left alone, numba optimises every function twice and makes machine code of it, and then does so again within
each caller. Here only a kernel is optimised, once, with all that it calls.
"""

from __future__ import annotations

import gc
from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

#: The passes for what no kernel has: closures, array expressions, `with`, `raise`, and literal unrolling.
_UNUSED = {
    *("inline_closure_likes", "make_function_op_code_to_jit_function", "inline_inlinables", "with_lifting"),
    *(
        "Rewrite dynamic raises",
        "find_literally",
        "literal_unroll",
        "LiteralPropagation",
        "nopython_rewrites",
    ),
}


class _KernelCode(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _CalleeCode(_KernelCode):
    """It is only ever linked into others, and so has no machine code of its own for numba to set up."""

    codegen = SimpleNamespace(set_env=lambda *_: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        state, [manager] = self.state, super().define_pipelines()
        kind = _CalleeCode if state.flags.no_cpython_wrapper else _KernelCode
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        manager.passes[:] = [each for each in manager.passes if each[0].name() not in _UNUSED]
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        # The compiler makes millions of objects, and each collection would go through all of the process's.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()
