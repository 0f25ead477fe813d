"""Eight float64 values as one number inside Numba code, so that the kernel is vectorised by construction.

LLVM maps the type to whatever vector registers the processor has. Its loop vectoriser would give up on the kernel,
whose recurrences run along the levels.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir  # type: ignore[import-untyped, unused-ignore]
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from sondematch.processor.radiative.fast.table import LANES

Lanes: TypeAlias = Any
"""In annotations. Supports + - * / with itself and with floats."""

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(ir.Constant(_VECTOR, None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, LANES), None))


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    operands = ((_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES))

    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, arguments: tuple[Any, ...], _: object) -> Any:
            return _LANES(*arguments) if arguments in operands else None

    def lower(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*(_spread(builder, value) for value in values), flags=("contract",))

    infer_global(operation)(Typing)
    for pair in operands:
        lower_builtin(operation, *(_LanesType if kind is _LANES else types.Float for kind in pair))(lower)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    element = context.get_data_type(signature.args[0].dtype)
    start = builder.gep(data, [builder.mul(values[1], values[1].type(LANES))])
    return builder.bitcast(start, ir.VectorType(element, LANES).as_pointer())


def _load(_typing: Any, array: Any, _row: Any) -> Any:
    """load(array, row): a row of a contiguous float array whose last axis is the lanes. Not bounds-checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row = builder.load(_address(context, builder, signature, values), align=4)
        return row if row.type == _VECTOR else builder.fpext(row, _VECTOR)

    return _LANES(array, types.intp), generate


def _store(_typing: Any, array: Any, _row: Any, _value: Any) -> Any:
    """store(array, row, lanes): the reverse of load, for float64."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return types.void(array, types.intp, _LANES), generate


def _transpose(_typing: Any, array: Any, _row: Any) -> Any:
    """transpose(array, row): swaps rows and lanes in the square that begins at that row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        first = _address(context, builder, signature, values)
        places = [builder.gep(first, [_INDEX(row)]) for row in range(LANES)]
        rows, half = [builder.load(place, align=8) for place in places], LANES // 2
        zips = [[start + i // 2 + i % 2 * LANES for i in range(LANES)] for start in (0, half)]
        masks = [ir.Constant(ir.VectorType(_INDEX, LANES), order) for order in zips]
        for _ in range(LANES.bit_length() - 1):
            rows = [builder.shuffle_vector(rows[i], rows[i + half], mask) for i in range(half) for mask in masks]
        for row, place in zip(rows, places, strict=True):
            builder.store(row, place, align=8)

    return types.void(array, types.intp), generate


def _filled(_typing: Any, _value: Any) -> Any:
    """filled(value): the same in every lane."""
    return _LANES(types.float64), lambda _context, builder, _signature, values: _spread(builder, values[0])


def _all_above(_typing: Any, _lanes: Any, _limit: Any) -> Any:
    """all_above(lanes, limit)."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", values[0], _spread(builder, values[1])), ir.IntType(LANES))
        return builder.icmp_unsigned("==", bits, bits.type(-1))

    return types.boolean(_LANES, types.float64), generate


load, store, transpose, filled, all_above = map(intrinsic, (_load, _store, _transpose, _filled, _all_above))
