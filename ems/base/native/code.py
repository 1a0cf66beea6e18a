"""LLVM's text while it is being written, and the values in it."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from typing import Any, NamedTuple

_REGISTER = 4  # lanes


class Unsupported(Exception):
    """The source uses a part of Python that is not compiled."""


class Kind(NamedTuple):
    """Every number is a float, which holds whole numbers exactly."""

    flag: bool
    varies: bool  # from lane to lane


NUMBER, FLAG = Kind(False, False), Kind(True, False)


@dataclass(slots=True, eq=False)
class Value:
    """Known only when the code runs. All else stays the Python object that it is."""

    name: str
    kind: Kind


SCALARS = (Value, int, float)


@dataclass(slots=True)
class Piece:
    """A run of blocks that is left open, so that more can be added at its end."""

    first: str
    last: str
    lines: list[str] = field(default_factory=list)
    harmless: bool = True  # it may run even if no lane wants it


def kind_of(*values: Any) -> Kind:
    """The narrowest kind that holds them all."""
    flag, varies = True, False
    for value in values:
        if isinstance(value, Value):
            flag, varies = flag and value.kind.flag, varies or value.kind.varies
        elif isinstance(value, SCALARS):
            flag = flag and isinstance(value, bool)
        else:
            raise Unsupported(f"a {type(value).__name__} is used as a number")
    return Kind(flag, varies)


class Code:
    def __init__(self, lanes: int) -> None:
        self.lanes, self.piece = lanes, Piece("entry", "entry")
        self.mask: Value | bool = True  # the lanes to which the present line applies
        self.declarations: set[str] = set()
        self._numbers = count()

    def fresh(self) -> str:
        return f"v{next(self._numbers)}"

    def type(self, kind: Kind) -> str:
        # Without AVX-512, a vector of single bits would be packed and unpacked at every branch.
        flag = "i64" if kind.varies else "i1"
        return self.of(flag if kind.flag else "double", kind.varies)

    def of(self, element: str, varies: bool = True) -> str:
        return f"<{self.lanes} x {element}>" if varies else element

    def do(self, instruction: str) -> None:
        self.piece.lines.append(instruction)

    def let(self, instruction: str) -> str:
        name = "%" + self.fresh()
        self.piece.lines.append(f"{name} = {instruction}")
        return name

    def call(self, function: str, type: str, *arguments: str) -> str:
        """Of a function that takes and returns one type."""
        # The C library is marked as seldom called, since each call empties the registers.
        marks = "" if function.startswith("llvm.") else "cold nounwind willreturn memory(none)"
        types = ", ".join([type] * len(arguments))
        self.declarations.add(f"declare {type} @{function}({types}) {marks}")
        return self.let(f"call {type} @{function}({', '.join(f'{type} {x}' for x in arguments)})")

    def cast(self, value: Any, kind: Kind) -> str:
        """Its name as this kind, which is at least as wide as its own."""
        if not isinstance(value, Value):
            return self._constant(value, kind)
        name, own = value.name, value.kind
        if own.flag and not kind.flag:
            name = self.let(f"uitofp {self.bits(value)} to {self.of('double', own.varies)}")
        if own.varies or not kind.varies:
            return name
        if kind.flag:
            return self.spread(self.let(f"sext i1 {name} to i64"), "i64")
        return self.spread(name, "double")

    def spread(self, name: str, element: str) -> str:
        type = self.of(element)
        one = self.let(f"insertelement {type} poison, {element} {name}, i32 0")
        everywhere = f"{self.of('i32')} zeroinitializer"
        return self.let(f"shufflevector {type} {one}, {type} poison, {everywhere}")

    def bits(self, flag: Value) -> str:
        """With its type, as an instruction's condition."""
        if not flag.kind.varies:
            return f"i1 {flag.name}"
        negative = self.let(f"icmp slt {self.of('i64')} {flag.name}, zeroinitializer")
        return f"{self.of('i1')} {negative}"

    def any_lane(self, flag: Value) -> str:
        if not flag.kind.varies:
            return flag.name
        name, count = flag.name, self.lanes
        while count % (2 * _REGISTER) == 0:  # LLVM would pack the registers with slow shuffles
            whole, count = f"<{count} x i64> {name}", count // 2
            places = [", ".join(f"i32 {at + x}" for x in range(count)) for at in (0, count)]
            low, high = (
                self.let(f"shufflevector {whole}, {whole}, <{count} x i32> <{each}>")
                for each in places
            )
            name = self.let(f"or <{count} x i64> {low}, {high}")
        signs = self.let(f"icmp slt <{count} x i64> {name}, zeroinitializer")
        packed = self.let(f"bitcast <{count} x i1> {signs} to i{count}")
        return self.let(f"icmp ne i{count} {packed}, 0")

    def new_piece(self) -> Piece:
        label = self.fresh()
        return Piece(label, label)

    @contextmanager
    def within(self, piece: Piece, mask: Value | bool | None = None) -> Iterator[None]:
        before = self.piece, self.mask
        self.piece, self.mask = piece, self.mask if mask is None else mask
        try:
            yield
        finally:
            self.piece, self.mask = before

    def append(self, piece: Piece) -> None:
        """After a jump."""
        self.piece.lines += [f"{piece.first}:", *piece.lines]
        self.piece.last, self.piece.harmless = piece.last, False

    def _constant(self, value: float, kind: Kind) -> str:
        if not kind.flag:
            element, text = "double", "0x" + struct.pack(">d", value).hex()
        elif kind.varies:
            element, text = "i64", "-1" if value else "0"
        else:
            element, text = "i1", "true" if value else "false"
        return f"splat ({element} {text})" if kind.varies else text
