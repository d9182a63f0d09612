"""Eight numbers at a time: a vector type for kernels.

Writing the vectors out, instead of hoping that the compiler finds them, makes vector code certain and
needs no fast-math: the order of every sum is fixed by the source. LLVM splits the vectors on processors
with narrower registers. Each function's Python body is its definition, and runs when the JIT is off.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .memory import WIDTH
from .types import Floats

#: Eight floats, or eight truth values. Operators work on them, as do np.sqrt and np.maximum.
Lanes: TypeAlias = Any

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


class _MaskType(types.Type):  # type: ignore[misc]
    pass


_LANES, _MASK = _LanesType("geovario.lanes"), _MaskType("geovario.mask")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(_MaskType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(ir.IntType(1), WIDTH))
)


def spread(value: float) -> Lanes:
    """One number in every lane."""
    return np.full(WIDTH, value, dtype=np.float64)


def load(array: Floats, row: int, column: int) -> Lanes:
    return array[row, column : column + WIDTH].copy()


def store(array: Floats, row: int, column: int, lanes: Lanes) -> None:
    array[row, column : column + WIDTH] = lanes


def lane(lanes: Lanes, index: int) -> float:
    return float(lanes[index])


def ramp(first: float) -> Lanes:
    """first, first + 1, first + 2, ..."""
    return first + np.arange(WIDTH, dtype=np.float64)


def add_product(lanes: Lanes, a: Lanes, b: Lanes) -> Lanes:
    """lanes + a * b, in one instruction where the processor has it."""
    return lanes + a * b


def where(mask: Lanes, yes: Lanes, no: Lanes) -> Lanes:
    return np.where(mask, yes, no)


def least(new: Lanes, old: Lanes) -> Lanes:
    """The smaller in each lane; ``old`` where ``new`` is NaN."""
    return np.where(new < old, new, old)


def most(new: Lanes, old: Lanes) -> Lanes:
    """The larger in each lane; ``old`` where ``new`` is NaN."""
    return np.where(new > old, new, old)


def total(lanes: Lanes) -> float:
    return float(lanes.sum())


def lowest(lanes: Lanes) -> float:
    return float(lanes.min())


def highest(lanes: Lanes) -> float:
    return float(lanes.max())


def bits(mask: Lanes) -> int:
    """A mask as an integer, with lane 0 in the lowest bit."""
    return sum(int(on) << index for index, on in enumerate(mask))


def count(mask: Lanes) -> int:
    return int(mask.sum())


def first_bit(word: int) -> int:
    """The position of the lowest bit that is set."""
    return (word & -word).bit_length() - 1


def _widen(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if not isinstance(kind, types.Number):
        return value
    number = context.cast(builder, value, kind, types.float64)
    one = builder.insert_element(_VECTOR(ir.Undefined), number, _INDEX(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_INDEX, WIDTH)([0] * WIDTH))


def _declare(function: Any, result: Any, arity: int, *, only: Any = None) -> None:
    """Give a function its result type, if ``only`` is None or is the type of some argument."""

    def infer(*kinds: Any) -> Any:
        return result if only is None or only in kinds else None

    # numba reads the arity from the signature.
    typers = (
        lambda a: infer(a),
        lambda a, b: infer(a, b),
        lambda a, b, c: infer(a, b, c),
        lambda a, b, c, d: infer(a, b, c, d),
    )
    type_callable(function)(lambda context: typers[arity - 1])


def _define(function: Any, result: Any, forms: list[tuple[Any, ...]], emit: Callable[..., Any]) -> None:
    """Compile ``function`` to ``emit(builder, *vectors)``, spreading plain numbers over the lanes."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(signature.args, arguments, strict=True)
        return emit(builder, *(_widen(context, builder, kind, value) for kind, value in pairs))

    only = {_LanesType: _LANES, _MaskType: _MASK}.get(forms[0][0])
    _declare(function, result, len(forms[0]), only=only)
    for form in forms:
        lower_builtin(function, *form)(lower)


def _intrinsic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *lanes: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(lanes))
        callee = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(callee, lanes)

    return emit


def _compare(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _choose(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def _fold(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, lanes: Any) -> Any:
        for half in (4, 2, 1):
            swap = ir.VectorType(_INDEX, WIDTH)([index ^ half for index in range(WIDTH)])
            lanes = combine(builder, lanes, builder.shuffle_vector(lanes, lanes, swap))
        return builder.extract_element(lanes, _INDEX(0))

    return emit


def _bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(64))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, arguments[0])
    place = [context.cast(builder, arguments[k], signature.args[k], types.intp) for k in (1, 2)]
    return builder.bitcast(
        cgutils.get_item_pointer(context, builder, kind, array, place), _VECTOR.as_pointer()
    )


def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, signature, arguments), align=8)


def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)
    return context.get_dummy_value()


def _register() -> None:
    one, number = [(_LanesType,)], [(types.Number,)]
    two = [(_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)]
    build = ir.IRBuilder
    for name, emit in (
        ("add", build.fadd),
        ("sub", build.fsub),
        ("mul", build.fmul),
        ("truediv", build.fdiv),
    ):
        _define(getattr(operator, name), _LANES, two, emit)
        _define(getattr(operator, "i" + name), _LANES, two, emit)
    for name, symbol in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">=")):
        _define(getattr(operator, name), _MASK, two, _compare(symbol))
    _define(operator.and_, _MASK, [(_MaskType, _MaskType)], build.and_)
    _define(operator.or_, _MASK, [(_MaskType, _MaskType)], build.or_)
    _define(operator.xor, _MASK, [(_MaskType, _MaskType)], build.xor)
    fused = _intrinsic("fmuladd")
    _define(
        add_product,
        _LANES,
        [(types.Any, _LanesType, types.Any)],
        lambda builder, lanes, a, b: fused(builder, a, b, lanes),
    )
    _define(abs, _LANES, one, _intrinsic("fabs"))
    _define(np.sqrt, _LANES, one, _intrinsic("sqrt"))
    _define(spread, _LANES, number, lambda builder, lanes: lanes)
    steps = _VECTOR([float(index) for index in range(WIDTH)])
    _define(ramp, _LANES, number, lambda builder, lanes: builder.fadd(lanes, steps))
    _define(where, _LANES, [(_MaskType, types.Any, types.Any)], build.select)
    _define(least, _LANES, two, _choose("<"))
    _define(most, _LANES, two, _choose(">"))
    _define(np.maximum, _LANES, two, _choose(">"))
    _define(total, types.float64, one, _fold(build.fadd))
    _define(lowest, types.float64, one, _fold(_choose("<")))
    _define(highest, types.float64, one, _fold(_choose(">")))
    _define(bits, types.int64, [(_MaskType,)], _bits)
    _define(count, types.int64, [(_MaskType,)], lambda builder, mask: builder.ctpop(_bits(builder, mask)))

    place = (types.Array, types.Integer, types.Integer)
    for function, result, form, lower in (
        (load, _LANES, place, _load),
        (store, types.none, (*place, _LanesType), _store),
        (lane, types.float64, (_LanesType, types.Integer), lambda c, b, s, a: b.extract_element(*a)),
        (first_bit, types.int64, (types.int64,), lambda c, b, s, a: b.cttz(a[0], ir.IntType(1)(1))),
    ):
        _declare(function, result, len(form))
        lower_builtin(function, *form)(lower)


_register()
