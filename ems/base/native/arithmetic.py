"""Python's operators and `math`, with the same results for NaN and infinity.

Where Python would raise an error, as in a division by zero, the result is infinite or NaN.
"""

import math
import operator
from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce
from typing import Any

from ems.base.native.code import Code, Kind, Unsupported, Value, kind_of

_ON_FLAGS = {operator.and_: "and", operator.or_: "or", operator.xor: "xor"}
_LIBRARY = {1: "exp expm1 log log1p log2 log10 sin cos tan asin acos atan tanh", 2: "pow atan2"}


def apply(code: Code, function: Callable[..., Any], *arguments: Any) -> Any:
    """Works out at once what is known already."""
    if not any(isinstance(each, Value) for each in arguments):
        with suppress(ArithmeticError, ValueError):  # in a branch that is never taken
            return function(*arguments)
    if function in _ON_FLAGS and kind_of(*arguments).flag:
        return _logic(code, _ON_FLAGS[function], *arguments)
    return FUNCTIONS[function](code, *arguments)


def truth(code: Code, value: Any) -> Any:
    if not isinstance(value, Value):
        return bool(value)
    return value if value.kind.flag else _compare("une", code, value, 0.0)


def negated(code: Code, value: Any) -> Any:
    return apply(code, operator.xor, truth(code, value), True)


def both(code: Code, a: Any, b: Any) -> Any:
    return apply(code, operator.and_, a, b)


def select(code: Code, flag: Value | bool, a: Any, b: Any) -> Any:
    if not isinstance(flag, Value):
        return a if flag else b
    kind = kind_of(flag, a, b)
    if kind.flag and (b is flag or b is False):
        return _logic(code, "and", flag, a)
    if kind.flag and (a is flag or a is True):
        return _logic(code, "or", flag, b)
    type, yes, no = code.type(kind), code.cast(a, kind), code.cast(b, kind)
    return Value(code.let(f"select {code.bits(flag)}, {type} {yes}, {type} {no}"), kind)


def _logic(code: Code, instruction: str, a: Any, b: Any) -> Any:
    neutral = instruction == "and"
    if a is neutral or b is neutral:
        return b if a is neutral else a
    kind = kind_of(a, b)
    operands = f"{code.type(kind)} {code.cast(a, kind)}, {code.cast(b, kind)}"
    return Value(code.let(f"{instruction} {operands}"), kind)


def _numbers(code: Code, arguments: tuple[Any, ...]) -> tuple[Kind, list[str]]:
    kind = Kind(False, kind_of(*arguments).varies)
    return kind, [code.cast(each, kind) for each in arguments]


def _instruction(name: str, code: Code, *arguments: Any) -> Value:
    kind, names = _numbers(code, arguments)
    return Value(code.let(f"{name} {code.type(kind)} {', '.join(names)}"), kind)


def _compare(relation: str, code: Code, a: Any, b: Any) -> Value:
    bits = _instruction(f"fcmp {relation}", code, a, b)
    if bits.kind.varies:
        bits.name = code.let(f"sext {code.of('i1')} {bits.name} to {code.of('i64')}")
    return Value(bits.name, Kind(True, bits.kind.varies))


def _intrinsic(name: str, code: Code, *arguments: Any) -> Value:
    kind, names = _numbers(code, arguments)
    suffix = f"v{code.lanes}f64" if kind.varies else "f64"
    return Value(code.call(f"llvm.{name}.{suffix}", code.type(kind), *names), kind)


def _library(name: str, code: Code, *arguments: Any) -> Value:
    """The C library's function, which Python calls too, for one lane after the other."""
    if name not in _LIBRARY.get(len(arguments), "").split():
        raise Unsupported(f"{name}() with {len(arguments)} arguments cannot be compiled")
    kind, names = _numbers(code, arguments)
    code.piece.harmless = False  # too slow to call for nothing
    if not kind.varies:
        return Value(code.call(name, "double", *names), kind)
    type, results = code.type(kind), "poison"
    for lane in range(code.lanes):
        own = [code.let(f"extractelement {type} {each}, i32 {lane}") for each in names]
        result = code.call(name, "double", *own)
        results = code.let(f"insertelement {type} {results}, double {result}, i32 {lane}")
    return Value(results, kind)


def _bitwise(name: str, code: Code, *arguments: Any) -> Value:
    kind, names = _numbers(code, arguments)
    type, whole = code.type(kind), code.of("i64", kind.varies)
    operands = [code.let(f"fptosi {type} {each} to {whole}") for each in names]
    result = code.let(f"{name} {whole} {', '.join(operands)}")
    result = code.let(f"freeze {whole} {result}")  # an idle lane may hold anything
    return Value(code.let(f"sitofp {whole} {result} to {type}"), kind)


def _power(code: Code, base: Any, exponent: Any) -> Any:
    if exponent in (2, 3):
        return reduce(partial(_instruction, "fmul", code), [base] * int(exponent))
    return _library("pow", code, base, exponent)


def _divmod(code: Code, a: Any, b: Any) -> tuple[Any, Any]:
    """Exact, since the rest is rounded only once, and far quicker than the C library's `fmod`."""
    whole = _intrinsic("floor", code, _instruction("fdiv", code, a, b))
    rest = _intrinsic("fma", code, _instruction("fneg", code, whole), b, a)
    rest = select(code, _compare("oeq", code, whole, 0.0), a, rest)  # b may be infinite
    over = _compare("olt", code, _instruction("fmul", code, rest, b), 0.0)
    # The rest less itself is NaN where `a` is infinite, as Python's quotient is.
    less = select(code, over, 1.0, _instruction("fsub", code, rest, rest))
    rest = select(code, over, _instruction("fadd", code, rest, b), rest)
    return _instruction("fsub", code, whole, less), rest


def _extreme(beats: Callable[[Any, Any], Any], code: Code, *values: Any) -> Any:
    """The first stays unless a later one beats it, so a NaN counts only in the first place."""
    return reduce(lambda best, x: select(code, apply(code, beats, x, best), x, best), values)


def _size_is(relation: str, code: Code, value: Any) -> Value:
    return _compare(relation, code, _intrinsic("fabs", code, value), math.inf)


def _float(code: Code, value: Any) -> Value:
    kind, (name,) = _numbers(code, (value,))
    return Value(name, kind)


FUNCTIONS: dict[Any, Callable[..., Any]] = {
    operator.add: partial(_instruction, "fadd"),
    operator.sub: partial(_instruction, "fsub"),
    operator.mul: partial(_instruction, "fmul"),
    operator.truediv: partial(_instruction, "fdiv"),
    operator.neg: partial(_instruction, "fneg"),
    operator.pos: _float,
    operator.floordiv: lambda code, a, b: _divmod(code, a, b)[0],
    operator.mod: lambda code, a, b: _divmod(code, a, b)[1],
    operator.pow: _power,
    operator.lt: partial(_compare, "olt"),
    operator.le: partial(_compare, "ole"),
    operator.gt: partial(_compare, "ogt"),
    operator.ge: partial(_compare, "oge"),
    operator.eq: partial(_compare, "oeq"),
    operator.ne: partial(_compare, "une"),
    operator.not_: negated,
    operator.and_: partial(_bitwise, "and"),
    operator.or_: partial(_bitwise, "or"),
    operator.xor: partial(_bitwise, "xor"),
    operator.lshift: partial(_bitwise, "shl"),
    operator.rshift: partial(_bitwise, "ashr"),
    operator.invert: lambda code, value: _instruction("fsub", code, -1, value),
    divmod: _divmod,
    bool: truth,
    float: _float,
    int: partial(_intrinsic, "trunc"),
    round: lambda code, value: _intrinsic("rint", code, value),
    abs: partial(_intrinsic, "fabs"),
    min: partial(_extreme, operator.lt),
    max: partial(_extreme, operator.gt),
    math.isnan: lambda code, value: _compare("uno", code, value, 0.0),
    math.isinf: partial(_size_is, "oeq"),
    math.isfinite: partial(_size_is, "olt"),
}
for _name in ("sqrt", "floor", "ceil", "trunc", "fabs", "copysign"):
    FUNCTIONS[getattr(math, _name)] = partial(_intrinsic, _name)
for _name in " ".join(_LIBRARY.values()).split():
    FUNCTIONS[getattr(math, _name)] = partial(_library, _name)
