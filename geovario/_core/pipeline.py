"""numba's compiler, less the work that kernels do not need. Importing this module loads numba.

Left alone, numba optimises every function twice and makes machine code of it, and then does so again within
each caller. Here only a kernel is optimised, once, with all that it calls. This rests on numba's private parts.
"""

from __future__ import annotations

import gc
import operator
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

#: The passes for what no kernel has: closures, array expressions, `with`, `raise`, and literal unrolling.
_UNUSED = {
    *("inline_closure_likes", "make_function_op_code_to_jit_function", "inline_inlinables", "with_lifting"),
    *("Rewrite dynamic raises", "find_literally", "literal_unroll", "LiteralPropagation"),
    "nopython_rewrites",
}
#: The signature of an operator, by the types of its operands.
_SIGNATURES: dict[Any, Any] = {}


class _KernelCode(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        import os

        passes = self._codegen._module_pass_manager(
            opt=int(os.environ.get("O", 2)), loop_vectorize=bool(int(os.environ.get("V", 1)))
        )
        # From numba 0.62 the passes come with their builder.
        passes, *builder = passes if isinstance(passes, tuple) else [passes]
        passes.run(self._final_module, *builder)


class _CalleeCode(_KernelCode):
    """It is only ever linked into others, and so has no machine code of its own for numba to set up."""

    codegen = SimpleNamespace(set_env=lambda *_: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@contextmanager
def _unhindered() -> Iterator[None]:
    """Spare the compiler two things that it would do thousands of times. It holds numba's lock meanwhile.

    It would try every meaning of an operator at each use, and collect garbage among all the process's objects.
    """
    resolve, collecting = types.functions.BaseFunction.get_call_type, gc.isenabled()

    def remembered(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or getattr(function.typing_key, "__module__", None) != operator.add.__module__:
            return resolve(function, context, arguments, keywords)
        if (key := (function, *arguments)) not in _SIGNATURES:
            _SIGNATURES[key] = resolve(function, context, arguments, keywords)
        return _SIGNATURES[key]

    types.functions.BaseFunction.get_call_type = remembered
    gc.disable()
    try:
        yield
    finally:
        types.functions.BaseFunction.get_call_type = resolve
        if collecting:
            gc.enable()


class KernelCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        state, [manager] = self.state, super().define_pipelines()
        kind = _CalleeCode if state.flags.no_cpython_wrapper else _KernelCode
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        manager.passes[:] = [each for each in manager.passes if each[0].name() not in _UNUSED]
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        with _unhindered():
            return super().compile_extra(function)
