"""Writes the code of a Python function, with every function that it calls written out in place."""

import ast
import inspect
import operator
from collections.abc import Callable, Sequence
from functools import cache, partial
from types import FunctionType
from typing import Any

from ems.base.native.arithmetic import apply, both, negated
from ems.base.native.code import Code, Unsupported
from ems.base.native.expressions import Expressions, Range
from ems.base.native.flow import UNSET, branch, loop
from ems.base.native.source import assigned_in, tree_of
from ems.base.native.storage import Array, Place, Shuffled

# These are kept among the variables, under names that no variable can have.
_RETURNED, _RESULT, _COUNT = "has returned", "the result", "the count"
_signature = cache(inspect.signature)


class CompileError(TypeError):
    """It names the line."""


def write_call(code: Code, function: FunctionType, /, *arguments: Any, **keywords: Any) -> Any:
    tree, given = tree_of(function.__code__), _signature(function).bind(*arguments, **keywords)
    given.apply_defaults()
    call = _Call(code, function, {**given.arguments, _RETURNED: False})
    call.block([*tree.body, ast.Return(None, lineno=tree.lineno)])
    return call.variables[_RESULT]


class _Call(Expressions):
    def inline(self, function: FunctionType, /, *arguments: Any, **keywords: Any) -> Any:
        return write_call(self.code, function, *arguments, **keywords)

    def block(self, statements: Sequence[ast.stmt]) -> None:
        for place, node in enumerate(statements):
            if self.variables[_RETURNED] is not False:
                self._unless_returned(partial(self.block, statements[place:]))
                return
            if isinstance(node, ast.If) and isinstance(node.body[-1], ast.Return):
                # The rest is the other way of this branch, which saves a second one.
                rest = [*node.orelse, *statements[place + 1 :]]
                self._located(ast.If(node.test, node.body, rest, lineno=node.lineno))
                return
            self._located(node)

    def assign(self, target: ast.expr, value: Any) -> None:
        if isinstance(target, ast.Name):
            self.variables[target.id] = value
        elif isinstance(target, ast.Tuple):
            for part, item in zip(target.elts, self.items(value), strict=True):
                self.assign(part, item)
        elif isinstance(place := self.reference(target), Place):
            place.store(self.code, value)
        else:
            raise Unsupported(f"`{ast.unparse(target)}` is no number in a memory or an array")

    def _located(self, node: ast.stmt) -> None:
        try:
            self._statement(node)
        except CompileError:
            raise
        except (Unsupported, AttributeError, LookupError, TypeError, ValueError) as error:
            where = f"{self.function.__code__.co_filename}, line {node.lineno}"
            raise CompileError(f"{where}: {error}") from error

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Assign(targets, given):
                value = self.value(given)
                for target in targets:
                    self.assign(target, value)
            case ast.AnnAssign(target, _, ast.expr() as given):
                self.assign(target, self.value(given))
            case ast.AugAssign(target, sign, given):
                self.assign(target, self.operate(sign, self.value(target), self.value(given)))
            case ast.Return(given):
                self.variables |= {_RESULT: given and self.value(given), _RETURNED: True}
            case ast.If(test, body, rest):
                self._fork(self.flag(test), partial(self.block, body), partial(self.block, rest))
            case ast.While(test, body, []):
                self._loop(node, partial(self.flag, test), partial(self.block, body))
            case ast.For(_, items, _, []):
                self._for(node, self.value(items))
            case ast.Pass() | ast.Expr(ast.Constant()):
                pass
            case ast.Expr(given):
                self.reference(given)
            case _:
                raise Unsupported(f"`{ast.unparse(node).splitlines()[0]}` cannot be compiled")

    def _after(self, before: dict[str, Any], work: Callable[[], None]) -> dict[str, Any]:
        """The variables that `work` leaves."""
        self.variables = dict(before)
        work()
        return self.variables

    def _fork(self, flag: Any, then: Callable[[], None], otherwise: Callable[[], None]) -> None:
        before = self.variables

        def way(work: Callable[[], None]) -> dict[str, Any]:
            after = self._after(before, work)
            if after[_RETURNED] is True:  # nothing else matters any more
                return before | {_RETURNED: True, _RESULT: after[_RESULT]}
            return after

        self.variables = branch(self.code, flag, partial(way, then), partial(way, otherwise))

    def _unless_returned(self, work: Callable[[], None]) -> None:
        def go_on() -> None:
            self.variables |= {_RETURNED: False, _RESULT: UNSET}
            work()

        returned = self.variables[_RETURNED]
        self._fork(returned, lambda: self.variables.update({_RETURNED: True}), go_on)

    def _for(self, node: ast.For, items: Any) -> None:
        def turn(item: Any) -> None:
            self.assign(node.target, item)
            self.block(node.body)

        def turn_at(place: Any) -> None:
            turn(self.loaded(items.at(self.code, place)))

        def shuffled_turn(place: Any) -> None:
            before, index = self.variables, self.loaded(items.order.at(self.code, place))
            self.variables = self.one_of(
                items.items, index, lambda item: self._after(before, partial(turn, item))
            )

        if isinstance(items, Range):
            self._count(node, items, turn)
        elif isinstance(items, Array):
            self._count(node, Range(0, items.length), turn_at)
        elif isinstance(items, Shuffled):
            if items.items:
                self._count(node, Range(0, len(items.items)), shuffled_turn)
        else:
            for item in self.items(items):
                self._unless_returned(partial(turn, item))

    def _count(self, node: ast.For, bounds: Range, turn: Callable[[Any], None]) -> None:
        code, name = self.code, f"{_COUNT} in line {node.lineno}"
        relation = operator.lt if bounds.step > 0 else operator.gt

        def counted_turn() -> None:
            count = self.variables[name]
            self.variables[name] = apply(code, operator.add, count, bounds.step)
            turn(count)

        def goes_on() -> Any:
            return apply(code, relation, self.variables[name], bounds.stop)

        self.variables[name] = bounds.start
        self._loop(node, goes_on, counted_turn, name)
        del self.variables[name]

    def _loop(
        self, node: ast.stmt, test: Callable[[], Any], turn: Callable[[], None], *counts: str
    ) -> None:
        """A variable that only the loop sets has no value after it."""
        code, before = self.code, self.variables
        names = [*sorted(assigned_in(node) & before.keys()), *counts]
        if any(isinstance(each, ast.Return) for each in ast.walk(node)):
            names += [_RETURNED, _RESULT]

        def goes_on(carried: dict[str, Any]) -> Any:
            self.variables = before | carried
            return both(code, negated(code, self.variables[_RETURNED]), test())

        def body(carried: dict[str, Any]) -> dict[str, Any]:
            after = self._after(before | carried | {_RETURNED: False, _RESULT: UNSET}, turn)
            return {name: after[name] for name in names}

        start = {name: before.get(name, UNSET) for name in names}
        self.variables = before | loop(code, start, goes_on, body)
