"""What the operations of `lanes.py` mean in compiled code: LLVM's vector instructions.

Left to itself, LLVM vectorises each short loop apart, behind checks that cost more than the loop.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.types.misc import VarArg
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model, type_callable

from ems.base.compiler import has_compiled_form
from ems.planning.optimiser import lanes
from ems.planning.optimiser.lanes import WIDTH

_INDEX = ir.IntType(32)
_VECTOR, _INDICES = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(_INDEX, WIDTH)
_Emit = Callable[..., Any]


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _operand(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """A row becomes its address, and a float is repeated in every lane."""
    if isinstance(kind, types.Array):
        if (kind.ndim, kind.layout, kind.dtype) != (1, "C", types.float64):
            raise TypeError(f"lanes need an unbroken row of float64, not {kind}")
        return context.make_array(kind)(context, builder, value).data
    if kind == types.float64:
        first = builder.insert_element(_VECTOR(ir.Undefined), value, _INDEX(0))
        return builder.shuffle_vector(first, first, _INDICES([0] * WIDTH))
    return value


def _lower(function: Any, emit: _Emit, *kinds: Any) -> None:
    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        result = emit(builder, *(_operand(context, builder, *each) for each in pairs))
        return context.get_dummy_value() if signature.return_type == types.none else result

    lower_builtin(function, *kinds)(lowering)


def _define(function: Any, result: Any, emit: _Emit) -> None:
    has_compiled_form(function, __file__)

    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, kinds: Any, _: Any) -> Any:
            return result(*kinds)

    infer_global(function)(Typing)
    _lower(function, emit, VarArg(types.Any))


def _arithmetic(function: Any, instruction: str) -> None:
    pairs = (_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)
    type_callable(function)(lambda _: lambda a, b: _LANES if (a, b) in pairs else None)
    for pair in pairs:
        _lower(function, lambda builder, a, b: getattr(builder, instruction)(a, b), *pair)


def _at(builder: Any, row: Any, first: Any) -> Any:
    return builder.bitcast(builder.gep(row, [first]), _VECTOR.as_pointer())


def _pick(builder: Any, row: Any, places: Any) -> Any:
    indices, picked = builder.fptosi(places, _INDICES), _VECTOR(ir.Undefined)
    for lane in map(_INDEX, range(WIDTH)):
        value = builder.load(builder.gep(row, [builder.extract_element(indices, lane)]))
        picked = builder.insert_element(picked, value, lane)
    return picked


def _whole(builder: Any, places: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    floor = cgutils.get_or_insert_function(builder.module, kind, f"llvm.floor.v{WIDTH}f64")
    return builder.call(floor, [places])


def _where_above(builder: Any, one: Any, other: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", one, other), then, otherwise)


def _highest(builder: Any, values: Any) -> Any:
    count = WIDTH
    while count := count // 2:
        halves = [ir.VectorType(_INDEX, count)([*range(x, x + count)]) for x in (0, count)]
        one, other = (builder.shuffle_vector(values, values, half) for half in halves)
        values = _where_above(builder, one, other, one, other)
    return builder.extract_element(values, _INDEX(0))


def _any_above(builder: Any, one: Any, other: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered(">", one, other), ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


_define(lanes.width, types.int64, lambda builder, _: ir.IntType(64)(WIDTH))
_define(lanes.load, _LANES, lambda b, row, first, _: b.load(_at(b, row, first), align=8))
_define(lanes.store, types.none, lambda b, row, first, x: b.store(x, _at(b, row, first), align=8))
_define(lanes.repeated, _LANES, lambda builder, value, _: value)
_define(lanes.pick, _LANES, _pick)
_define(lanes.whole, _LANES, _whole)
_define(lanes.higher, _LANES, lambda builder, a, b: _where_above(builder, a, b, a, b))
_define(lanes.lower, _LANES, lambda builder, a, b: _where_above(builder, b, a, a, b))
_define(lanes.highest, types.float64, _highest)
_define(lanes.where_above, _LANES, _where_above)
_define(lanes.any_above, types.boolean, _any_above)
_arithmetic(operator.add, "fadd")
_arithmetic(operator.sub, "fsub")
_arithmetic(operator.mul, "fmul")
