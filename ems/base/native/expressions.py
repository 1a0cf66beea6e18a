"""Writes the code of Python's expressions. Tuples and constants stay Python's own objects."""

import ast
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from types import FunctionType, MethodType
from typing import Any

from ems.base.native.arithmetic import FUNCTIONS, apply, truth
from ems.base.native.code import Code, Unsupported, Value
from ems.base.native.flow import UNSET, Void, branch
from ems.base.native.storage import Array, Place, Record, Shuffled

OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.Invert: operator.invert,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Not: operator.not_,
}
_UNROLLED = 8  # a longer range stays a loop


@dataclass(frozen=True, slots=True)
class Range:
    start: Any
    stop: Any
    step: int = 1


class Expressions:
    """Within one call of a function."""

    def __init__(self, code: Code, function: FunctionType, variables: dict[str, Any]) -> None:
        self.code, self.function, self.variables = code, function, variables

    def inline(self, function: FunctionType, /, *arguments: Any, **keywords: Any) -> Any:
        raise NotImplementedError

    def assign(self, target: ast.expr, value: Any) -> None:
        raise NotImplementedError

    def value(self, node: ast.expr) -> Any:
        return self.loaded(self.reference(node))

    def loaded(self, found: Any) -> Any:
        if isinstance(found, Void):
            raise Unsupported("a variable or a result is not of one type on every way to this line")
        return found.load(self.code) if isinstance(found, Place) else found

    def flag(self, node: ast.expr) -> Any:
        return truth(self.code, self.value(node))

    def reference(self, node: ast.expr) -> Any:
        """Its value, or the `Place` that holds it."""
        match node:
            case ast.Name(name):
                return self._named(name)
            case ast.Constant(constant) if not isinstance(constant, str):
                return constant
            case ast.Attribute(owner, name):
                found = self.value(owner)
                return (
                    found.field(self.code, name)
                    if isinstance(found, Record)
                    else getattr(found, name)
                )
            case ast.Call(function, arguments, keywords):
                named = {str(each.arg): self.value(each.value) for each in keywords}
                return self._call(self.value(function), list(self._spread(arguments)), named)
            case ast.BinOp(a, sign, b):
                return self.operate(sign, self.value(a), self.value(b))
            case ast.UnaryOp(sign, operand):
                return self.operate(sign, self.value(operand))
            case ast.Compare(first, signs, others):
                return self._chain(self.value(first), signs, others)
            case ast.BoolOp(sign, parts):
                return self._logic(isinstance(sign, ast.And), parts)
            case ast.IfExp(test, a, b):
                flag = self.flag(test)
                return branch(self.code, flag, lambda: self.value(a), lambda: self.value(b))
            case ast.Tuple(parts):
                return tuple(self._spread(parts))
            case ast.Subscript(owner, ast.Slice(ast.expr() as start, ast.expr() as stop, None)):
                return self._slice(self.value(owner), self.value(start), self.value(stop))
            case ast.Subscript(owner, index):
                return self.element(self.value(owner), self.value(index))
            case ast.ListComp(part, [ast.comprehension(target, items, [])]):
                return self._comprehension(part, target, self.items(self.value(items)))
        raise Unsupported(f"`{ast.unparse(node)}` cannot be compiled")

    def operate(self, sign: ast.AST, *operands: Any) -> Any:
        if type(sign) not in OPERATORS:
            raise Unsupported(f"the operator {type(sign).__name__} cannot be compiled")
        return apply(self.code, OPERATORS[type(sign)], *operands)

    def element(self, owner: Any, index: Any) -> Any:
        if isinstance(index, tuple):
            for each in index:
                owner = self.element(owner, each)
            return owner
        if isinstance(owner, Array):
            return owner.at(self.code, index)
        if not isinstance(index, Value):
            return owner[int(index)]
        index = apply(self.code, operator.mod, index, len(owner))
        return self.one_of(owner, index, lambda item: item)

    def one_of(self, items: Sequence[Any], index: Any, work: Callable[[Any], Any]) -> Any:
        """What `work` makes of the item at an index that is not known yet."""
        if len(items) == 1:
            return work(items[0])
        last = apply(self.code, operator.eq, index, len(items) - 1)
        return branch(
            self.code, last, lambda: work(items[-1]), lambda: self.one_of(items[:-1], index, work)
        )

    def items(self, owner: Any) -> Sequence[Any]:
        """Of something whose length is a constant."""
        if isinstance(owner, Array) and isinstance(owner.length, int):
            return [self.loaded(owner.at(self.code, place)) for place in range(owner.length)]
        if not isinstance(owner, tuple | range):
            raise Unsupported("only a tuple or a list of fixed length can be taken apart")
        return owner

    def _named(self, name: str) -> Any:
        function: Any = self.function
        if name in self.variables or name in function.__code__.co_varnames:
            return self.variables.get(name, UNSET)
        for names in (function.__globals__, function.__builtins__):
            if name in names:
                return names[name]
        raise Unsupported(f"{name} is neither a variable of this function nor a global")

    def _spread(self, nodes: list[ast.expr]) -> Iterator[Any]:
        for node in nodes:
            if isinstance(node, ast.Starred):
                yield from self.items(self.value(node.value))
            else:
                yield self.value(node)

    def _chain(self, left: Any, signs: list[ast.cmpop], others: list[ast.expr]) -> Any:
        right = self.value(others[0])
        holds = self.operate(signs[0], left, right)
        if len(signs) == 1:
            return holds
        return branch(
            self.code, holds, lambda: self._chain(right, signs[1:], others[1:]), lambda: False
        )

    def _logic(self, all_of: bool, parts: list[ast.expr]) -> Any:
        first = self.value(parts[0])
        if len(parts) == 1:
            return first
        flag = truth(self.code, first)
        decided = not all_of if flag is first else first
        ways = (lambda: self._logic(all_of, parts[1:])), (lambda: decided)
        return branch(self.code, flag, *(ways if all_of else ways[::-1]))

    def _slice(self, owner: Any, start: Any, stop: Any) -> Any:
        return (
            owner.between(self.code, start, stop) if isinstance(owner, Array) else owner[start:stop]
        )

    def _comprehension(self, part: ast.expr, target: ast.expr, items: Sequence[Any]) -> Any:
        outer, self.variables, results = self.variables, dict(self.variables), []
        for item in items:
            self.assign(target, item)
            results.append(self.value(part))
        self.variables = outer
        return tuple(results)

    def _call(self, function: Any, arguments: list[Any], keywords: dict[str, Any]) -> Any:
        if isinstance(function, MethodType):
            function, arguments = function.__func__, [function.__self__, *arguments]
        if isinstance(function, FunctionType):
            return self.inline(function, *arguments, **keywords)
        if isinstance(function, type) and issubclass(function, tuple):
            return function(*arguments, **keywords)
        if function in (min, max) and len(arguments) == 1:
            arguments = list(self.items(arguments[0]))
        if function in FUNCTIONS and not keywords:
            return apply(self.code, function, *arguments)
        if function is len:
            return arguments[0].length if isinstance(arguments[0], Array) else len(arguments[0])
        if function is range:
            return _range(*arguments)
        if function is zip and all(isinstance(each, Shuffled) for each in arguments):
            together = zip(*(each.items for each in arguments), strict=True)
            return Shuffled(tuple(together), arguments[0].order)
        if function in (zip, enumerate):
            return tuple(function(*map(self.items, arguments), **keywords))
        raise Unsupported(f"{getattr(function, '__name__', function)}() cannot be compiled")


def _range(*bounds: Any) -> range | Range:
    bounds = bounds if len(bounds) > 1 else (0, *bounds)
    if any(isinstance(each, Value) for each in bounds[2:]):
        raise Unsupported("the step of a range must be a constant")
    if any(isinstance(each, Value) for each in bounds) or len(range(*bounds)) > _UNROLLED:
        return Range(*bounds)
    return range(*bounds)
