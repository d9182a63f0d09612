"""numba's compiler, less the work that kernels do not need. Importing this module loads numba.

Left alone, numba optimises every function twice and makes machine code of it, and then does so again within
each caller. Here only a kernel is optimised, once, with all that it calls. This rests on private
parts of numba, whose version `pyproject.toml` therefore bounds.
"""

from __future__ import annotations

import copy
import gc
import operator
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

from numba.core import cgutils, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from .simd_lowering import address

#: The passes for what no kernel has: closures, array expressions, `with`, `raise`, literal unrolling, and
#: references to release.
_UNUSED = {
    *("inline_closure_likes", "make_function_op_code_to_jit_function", "inline_inlinables", "with_lifting"),
    *("Rewrite dynamic raises", "find_literally", "literal_unroll", "LiteralPropagation"),
    *("nopython_rewrites", "ir_legalization"),
}
#: The signature of an operator, by the types of its operands.
_SIGNATURES: dict[Any, Any] = {}


class _KernelCode(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes = self._codegen._module_pass_manager(opt=2)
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

    It would try every meaning of an operator at each use, and go through the whole process for garbage.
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


def _with_short_indexing(find: Any) -> Any:
    """numba's own code for an element of an array is many times as long, and slow to optimise."""

    def lowering(function: Any, signature: Any, **options: Any) -> Any:
        kinds, key = signature.args, getattr(function, "typing_key", None)
        if key not in (operator.getitem, operator.setitem) or not _is_element(*kinds[:2]):
            return find(function, signature, **options)
        context = find.__self__

        def emit(builder: Any, arguments: Any, loc: Any = None) -> Any:
            several = isinstance(kinds[1], types.BaseTuple)
            index = (
                zip(cgutils.unpack_tuple(builder, arguments[1]), kinds[1], strict=True)
                if several
                else [(arguments[1], kinds[1])]
            )
            place = address(context, builder, kinds[0], arguments[0], index, wrap=True)
            if key is operator.getitem:
                return builder.load(place)
            return builder.store(context.cast(builder, arguments[2], kinds[2], kinds[0].dtype), place)

        return emit

    return lowering


def _is_element(array: Any, index: Any) -> bool:
    if not isinstance(array, types.Array) or not isinstance(array.dtype, types.Integer | types.Float):
        return False
    each = list(index) if isinstance(index, types.BaseTuple) else [index]
    return len(each) == array.ndim and all(isinstance(own, types.Integer) for own in each)


class KernelCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        state, [manager] = self.state, super().define_pipelines()
        kind = _CalleeCode if state.flags.no_cpython_wrapper else _KernelCode
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.targetctx = copy.copy(state.targetctx)
        state.targetctx.get_function = _with_short_indexing(state.targetctx.get_function)
        manager.passes[:] = [each for each in manager.passes if each[0].name() not in _UNUSED]
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        with _unhindered():
            return super().compile_extra(function)
