"""Branches and loops. Where lanes disagree, both ways are run, each for its own lanes."""

from collections.abc import Callable
from enum import Enum
from functools import partial
from typing import Any

from ems.base.native.arithmetic import both, negated, select
from ems.base.native.code import SCALARS, Code, Kind, Piece, Value, kind_of

_CHEAPER_THAN_A_JUMP = 8  # lines


class Void(Enum):
    UNSET = "no value on this way"
    MIXED = "different types on different ways"


UNSET, MIXED = Void


def paired(a: Any, b: Any, join: Callable[[Any, Any], Any]) -> Any:
    """Two results of one shape as one, in which `join` has been given the numbers that differ."""
    if a is b:
        return a
    if a is UNSET:
        return _mapped(b, lambda each: join(UNSET, each) if isinstance(each, Value) else each)
    if b is UNSET:
        return _mapped(a, lambda each: join(each, UNSET) if isinstance(each, Value) else each)
    if isinstance(a, dict):
        return {key: paired(a.get(key, UNSET), b.get(key, UNSET), join) for key in a | b}
    if isinstance(a, tuple) and type(a) is type(b) and len(a) == len(b):
        return tuple.__new__(type(a), [paired(x, y, join) for x, y in zip(a, b, strict=True)])
    if isinstance(a, SCALARS) and isinstance(b, SCALARS):
        return a if not isinstance(a, Value) and repr(a) == repr(b) else join(a, b)
    return MIXED  # an error only if it is used


def _mapped(value: Any, change: Callable[[Any], Any]) -> Any:
    """With each number changed. An array's place may be known only on the way that found it."""
    if isinstance(value, dict):
        return {key: _mapped(each, change) for key, each in value.items()}
    if isinstance(value, tuple):
        return tuple.__new__(type(value), [_mapped(each, change) for each in value])
    if isinstance(value, SCALARS):
        return change(value)
    return value if value is None or value is UNSET else MIXED


def branch(code: Code, flag: Any, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
    if not isinstance(flag, Value):
        return then() if flag else otherwise()
    if flag.kind.varies:
        return _branch_in_lanes(code, flag, then, otherwise)
    yes, no, after = code.new_piece(), code.new_piece(), code.new_piece()
    with code.within(yes):
        a = then()
    with code.within(no):
        b = otherwise()
    result = paired(a, b, lambda x, y: _phi(code, after, (yes, x), (no, y)))
    code.do(f"br i1 {flag.name}, label %{yes.first}, label %{no.first}")
    for piece in (yes, no):
        code.append(piece)
        code.do(f"br label %{after.first}")
    code.append(after)
    return result


def _branch_in_lanes(
    code: Code, flag: Value, then: Callable[[], Any], otherwise: Callable[[], Any]
) -> Any:
    ways = _Way(code, flag, then), _Way(code, negated(code, flag), otherwise)
    # The second way does the blending, which is saved whenever no lane takes it.
    first, second = sorted(ways, key=lambda way: len(way.body.lines))
    second.slight = second.slight and first.slight

    def join(a: Any, b: Any) -> Any:
        early, late = (a, b) if first is ways[0] else (b, a)
        early = first.leaves(early, UNSET)
        with code.within(second.body):
            late = _either(code, flag, *((early, late) if first is ways[0] else (late, early)))
        return second.leaves(late, early)

    result = paired(ways[0].result, ways[1].result, join)
    first.write()
    second.write()
    return result


class _Way:
    """One side of a branch on which lanes may disagree. It is skipped if no lane takes it."""

    def __init__(self, code: Code, flag: Value, work: Callable[[], Any]) -> None:
        self._code, self._mask = code, both(code, code.mask, flag)
        self._before, self.body, self._after = code.new_piece(), code.new_piece(), code.new_piece()
        with code.within(self.body, self._mask):
            self.result = work()
        self.slight = _is_slight(self.body)

    def leaves(self, taken: Any, skipped: Any) -> Any:
        if self.slight or taken is skipped or not isinstance(taken, Value):
            return taken
        return _phi(self._code, self._after, (self.body, taken), (self._before, skipped))

    def write(self) -> None:
        code, body, after = self._code, self.body.first, self._after.first
        if self.slight:
            code.piece.lines += self.body.lines
            return
        code.do(f"br label %{self._before.first}")
        code.append(self._before)
        code.do(f"br i1 {code.any_lane(self._mask)}, label %{body}, label %{after}")
        code.append(self.body)
        code.do(f"br label %{after}")
        code.append(self._after)


def loop(code: Code, start: Any, test: Callable[[Any], Any], body: Callable[[Any], Any]) -> Any:
    """`start` holds all that the loop changes. A lane that has finished keeps its values."""
    start = _mapped(start, lambda each: _as(code, each, kind_of(each)))
    while True:  # until the body leaves each value the kind that it came with
        head, inside = code.new_piece(), code.new_piece()
        carried = _mapped(start, lambda each: Value("%" + code.fresh(), each.kind))
        with code.within(head):
            goes_on = _as(code, flag := test(carried), kind_of(flag))
            lanes = both(code, code.mask, goes_on) if goes_on.kind.varies else None
            anyone = code.any_lane(lanes or goes_on)
        with code.within(inside, lanes):
            ended = _mapped(body(carried), lambda each: _as(code, each, kind_of(each)))
            if lanes:
                ended = paired(ended, carried, partial(_either, code, goes_on))
        before, start = start, paired(start, ended, lambda a, b: _as(code, a, _kind(a, b)))
        if _mapped(start, kind_of) == _mapped(before, kind_of):
            _close_loop(code, head, inside, anyone, start, carried, ended)
            return carried


def _close_loop(
    code: Code, head: Piece, inside: Piece, anyone: str, start: Any, carried: Any, ended: Any
) -> None:
    entries: dict[Value, Value] = {}
    paired(carried, start, entries.setdefault)
    returns = {each: each for each in entries}
    paired(carried, ended, returns.__setitem__)
    for each, entry in entries.items():
        with code.within(inside):
            again = _name(code, returns[each], each.kind)
        ways = f"[{entry.name}, %{code.piece.last}], [{again}, %{inside.last}]"
        head.lines.insert(0, f"{each.name} = phi {code.type(each.kind)} {ways}")
    after = code.new_piece()
    code.do(f"br label %{head.first}")
    code.append(head)
    code.do(f"br i1 {anyone}, label %{inside.first}, label %{after.first}")
    code.append(inside)
    code.do(f"br label %{head.first}")
    code.append(after)


def _is_slight(piece: Piece) -> bool:
    return piece.harmless and len(piece.lines) <= _CHEAPER_THAN_A_JUMP


def _either(code: Code, flag: Value, a: Any, b: Any) -> Any:
    return b if a is UNSET else a if b is UNSET else select(code, flag, a, b)


def _kind(*values: Any) -> Kind:
    return kind_of(*(each for each in values if each is not UNSET))


def _name(code: Code, value: Any, kind: Kind) -> str:
    return "undef" if value is UNSET else code.cast(value, kind)


def _as(code: Code, value: Any, kind: Kind) -> Value:
    return Value(_name(code, value, kind), kind)


def _phi(code: Code, after: Piece, *ways: tuple[Piece, Any]) -> Value:
    kind, entries = _kind(*(value for _, value in ways)), []
    for piece, value in ways:
        with code.within(piece):
            entries.append(f"[{_name(code, value, kind)}, %{piece.last}]")
    with code.within(after):
        return Value(code.let(f"phi {code.type(kind)} {', '.join(entries)}"), kind)
