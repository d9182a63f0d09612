"""Teach numba the vectors of `simd`, as LLVM's own. Importing this module loads numba."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from . import simd
from .memory import LEAF, WIDTH

_INDEX = ir.IntType(32)
_FIELDS = ("data", "shape", "strides")


class _MaskType(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        super().__init__(f"geovario.mask{width}")
        self.width = width


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, number: Any, width: int) -> None:
        super().__init__(f"geovario.{number}x{width}")
        self.number, self.width = number, width


def _vector(kind: Any) -> Any:
    if isinstance(kind, _MaskType):
        return ir.VectorType(ir.IntType(1), kind.width)
    return ir.VectorType(ir.DoubleType() if kind.number == types.float64 else ir.FloatType(), kind.width)


_DOUBLES, _SINGLES = _LanesType(types.float64, WIDTH), _LanesType(types.float32, LEAF)


def _lanes_among(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _LanesType)), None)


def _mask_for(*kinds: Any) -> Any:
    vector = next((kind for kind in kinds if isinstance(kind, _LanesType | _MaskType)), None)
    return vector and _MaskType(vector.width)


def _spread(context: Any, builder: Any, kind: Any, value: Any, lanes: Any) -> Any:
    """A plain number in every lane. A vector stays as it is."""
    if not isinstance(kind, types.Number):
        return value
    return _repeated(builder, context.cast(builder, value, kind, lanes.number), _vector(lanes))


def _repeated(builder: Any, number: Any, vector: Any) -> Any:
    one = builder.insert_element(vector(ir.Undefined), number, _INDEX(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_INDEX, vector.count)([0] * vector.count))


def _define(function: Any, result: Any, forms: Any, lower: Callable[..., Any]) -> None:
    """``result`` is a type, or finds it from the arguments' types, with None for a call that is not ours."""
    infer = (lambda *_: result) if isinstance(result, types.Type) else result
    # numba reads the arity from the signature.
    typers = (
        lambda a: infer(a),
        lambda a, b: infer(a, b),
        lambda a, b, c: infer(a, b, c),
        lambda a, b, c, d: infer(a, b, c, d),
    )
    type_callable(function)(lambda context: typers[len(forms[0]) - 1])
    for form in forms:
        lower_builtin(function, *form)(lower)


def _on_vectors(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Lower a call to ``emit(builder, *vectors)``."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes, pairs = _lanes_among(*signature.args) or _DOUBLES, zip(signature.args, arguments, strict=True)
        return emit(builder, *(_spread(context, builder, kind, value, lanes) for kind, value in pairs))

    return lower


def _intrinsic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *lanes: Any) -> Any:
        vector = lanes[0].type
        full_name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
        kind = ir.FunctionType(vector, [vector] * len(lanes))
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), lanes)

    return emit


def _compare(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _choose(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def _fold(combine: Callable[..., Any]) -> Callable[..., Any]:
    """Combine the halves of a vector until one number is left, in double precision from eight."""

    def emit(builder: Any, lanes: Any) -> Any:
        while half := lanes.type.count // 2:
            if lanes.type.count == WIDTH and lanes.type != _vector(_DOUBLES):
                lanes = builder.fpext(lanes, _vector(_DOUBLES))
            picks = (ir.VectorType(_INDEX, half)(list(range(start, start + half))) for start in (0, half))
            lanes = combine(builder, *(builder.shuffle_vector(lanes, lanes, pick) for pick in picks))
        return builder.extract_element(lanes, _INDEX(0))

    return emit


def _bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(mask.type.count)), ir.IntType(64))


def address(context: Any, builder: Any, kind: Any, array: Any, index: Any, *, wrap: bool = False) -> Any:
    """That of an array's element. ``index`` has a number and its type for each axis."""
    model, offset = context.data_model_manager[kind], None
    data, shape, strides = (builder.extract_value(array, model.get_field_position(name)) for name in _FIELDS)
    for axis, (number, own) in enumerate(index):
        place, size = context.cast(builder, number, own, types.intp), builder.extract_value(shape, axis)
        if wrap and own.signed:
            place = builder.select(
                builder.icmp_signed("<", place, place.type(0)), builder.add(place, size), place
            )
        if kind.layout != "C":
            stride = builder.mul(place, builder.extract_value(strides, axis))
            data = builder.bitcast(builder.gep(builder.bitcast(data, cgutils.voidptr_t), [stride]), data.type)
        else:
            offset = place if offset is None else builder.add(builder.mul(offset, size), place)
    return data if offset is None else builder.gep(data, [offset])


def _address(context: Any, builder: Any, signature: Any, arguments: Any, vector: Any) -> Any:
    index = zip(arguments[1:3], signature.args[1:3], strict=True)
    return builder.bitcast(
        address(context, builder, signature.args[0], arguments[0], index), vector.as_pointer()
    )


def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(
        _address(context, builder, signature, arguments, _vector(signature.return_type)), align=4
    )


def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[3], _address(context, builder, signature, arguments, arguments[3].type), align=4)
    return context.get_dummy_value()


def _narrow(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    wide = _LanesType(types.float64, LEAF)
    leaf = builder.load(_address(context, builder, signature, arguments, _vector(wide)), align=8)
    origin, scale = (
        _spread(context, builder, types.float64, builder.extract_value(arguments[3], k), wide) for k in (0, 1)
    )
    return builder.fptrunc(builder.fmul(builder.fsub(leaf, origin), scale), _vector(_SINGLES))


def _piecewise(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    doubles, longs = _vector(_DOUBLES), ir.VectorType(ir.IntType(64), WIDTH)
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    # AVX2 can neither clamp nor convert 64-bit integers, so the cells are of 32 bits, and the place within
    # a cell is made by giving the trailing bits the exponent of 1.
    ints, words = ir.VectorType(_INDEX, WIDTH), builder.bitcast(arguments[1], longs)
    first, rows = (
        _repeated(builder, builder.trunc(word, _INDEX), ints)
        for word in (arguments[2], builder.extract_value(table.shape, 0))
    )
    shift = _repeated(builder, arguments[3], longs)
    cells = builder.sub(builder.trunc(builder.lshr(words, shift), ints), first)
    cells = _intrinsic("smin")(
        builder, _intrinsic("smax")(builder, cells, ints(0)), builder.sub(rows, ints(1))
    )
    trailing = builder.lshr(builder.shl(words, builder.sub(longs(64), shift)), longs(12))
    within = builder.fsub(builder.bitcast(builder.or_(trailing, longs(1023 << 52)), doubles), doubles(1.5))
    # The eight rows are transposed as they are loaded, two terms at a time, as shuffles across a whole
    # vector are slow without AVX-512.
    start = builder.bitcast(
        table.data, ir.ArrayType(ir.VectorType(ir.DoubleType(), 2), WIDTH // 2).as_pointer()
    )
    each, terms = [builder.extract_element(cells, _INDEX(k)) for k in range(WIDTH)], []
    for pair in range(WIDTH // 2):
        parts = [
            builder.load(builder.gep(start, [row, _INDEX(pair)]), align=8) for row in each[::2] + each[1::2]
        ]
        for size in (4, 8):
            whole = ir.VectorType(_INDEX, size)(list(range(size)))
            parts = [builder.shuffle_vector(*parts[k : k + 2], whole) for k in range(0, len(parts), 2)]
        for odd in (0, 1):
            terms.append(
                builder.shuffle_vector(*parts, ints([k - k % 2 + odd + k % 2 * WIDTH for k in range(WIDTH)]))
            )
    return functools.reduce(
        lambda rest, term: _intrinsic("fmuladd")(builder, rest, within, term), terms[::-1]
    )


def _register() -> None:
    for kind in (_LanesType, _MaskType):
        register_model(kind)(lambda manager, kind: models.PrimitiveModel(manager, kind, _vector(kind)))
    one, number, mask, masks = [(_LanesType,)], [(types.Number,)], [(_MaskType,)], [(_MaskType, _MaskType)]
    two = [(_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)]
    build = ir.IRBuilder
    fused = _intrinsic("fmuladd")
    steps = _vector(_DOUBLES)(list(map(float, range(WIDTH))))
    arithmetic = {"add": build.fadd, "sub": build.fsub, "mul": build.fmul, "truediv": build.fdiv}
    comparisons = {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}
    for function, result, forms, emit in (
        *(
            (getattr(operator, i + name), _lanes_among, two, emit)
            for name, emit in arithmetic.items()
            for i in ("", "i")
        ),
        *(
            (getattr(operator, name), _mask_for, two, _compare(symbol))
            for name, symbol in comparisons.items()
        ),
        *(
            (getattr(operator, name), _mask_for, masks, getattr(build, name))
            for name in ("and_", "or_", "xor")
        ),
        (
            simd.add_product,
            _lanes_among,
            [(types.Any, _LanesType, types.Any)],
            lambda b, c, x, y: fused(b, x, y, c),
        ),
        (abs, _lanes_among, one, _intrinsic("fabs")),
        (np.sqrt, _lanes_among, one, _intrinsic("sqrt")),
        (simd.spread, _DOUBLES, number, lambda builder, lanes: lanes),
        (simd.ramp, _DOUBLES, number, lambda builder, lanes: builder.fadd(lanes, steps)),
        (simd.where, _DOUBLES, [(_MaskType, types.Any, types.Any)], build.select),
        (simd.least, _lanes_among, two, _choose("<")),
        (simd.most, _lanes_among, two, _choose(">")),
        (np.maximum, _lanes_among, two, _choose(">")),
        (simd.total, types.float64, one, _fold(build.fadd)),
        (simd.lowest, types.float64, one, _fold(_choose("<"))),
        (simd.highest, types.float64, one, _fold(_choose(">"))),
        (simd.bits, types.int64, mask, _bits),
        (simd.count, types.int64, mask, lambda builder, mask: builder.ctpop(_bits(builder, mask))),
    ):
        _define(function, result, forms, _on_vectors(emit))

    place = (types.Array, types.Integer, types.Integer)
    index = (_LanesType, types.Integer)
    word = (types.int64,)
    for function, result, form, lower in (
        (simd.load, lambda array, *_: _SINGLES if array.dtype == types.float32 else _DOUBLES, place, _load),
        (simd.store, types.none, (*place, _LanesType), _store),
        (simd.narrow, _SINGLES, (*place, types.UniTuple), _narrow),
        (simd.piecewise, _DOUBLES, (types.Array, _LanesType, types.int64, types.int64), _piecewise),
        (simd.lane, types.float64, index, lambda c, b, s, a: b.extract_element(*a)),
        (
            simd.with_lane,
            _DOUBLES,
            (*index, types.float64),
            lambda c, b, s, a: b.insert_element(a[0], a[2], a[1]),
        ),
        (simd.first_bit, types.int64, word, lambda c, b, s, a: b.cttz(a[0], ir.IntType(1)(1))),
        (simd.bit_count, types.int64, word, lambda c, b, s, a: b.ctpop(a[0])),
    ):
        _define(function, result, [form], lower)


_register()
