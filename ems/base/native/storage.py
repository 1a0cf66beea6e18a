"""Arrays and records of floats. Where each lane has its own, their elements lie side by side."""

import operator
from dataclasses import dataclass, replace
from functools import cache
from math import prod
from typing import Any

import numpy as np

from ems.base.native.arithmetic import apply, select
from ems.base.native.code import Code, Kind, Unsupported, Value
from strategies.memory import layout


@cache
def record_type(memory: type) -> np.dtype[np.void]:
    """The numpy record that stands for a strategy's memory in compiled code."""
    fields: list[Any] = []
    for name, shape in layout(memory):
        if isinstance(shape, int):
            fields.append((name, float, (shape,)))
        else:
            fields.append((name, float if shape is float else record_type(shape)))
    return np.dtype((np.record, fields))


@dataclass(frozen=True, slots=True)
class Place:
    """Where a float lies: a pointer, and two offsets of which the first is a constant."""

    base: str
    own: bool  # to each lane
    fixed: int = 0
    moving: Value | None = None

    def moved(self, code: Code, index: Any, stride: int = 1) -> "Place":
        if not isinstance(index, Value):
            return replace(self, fixed=self.fixed + int(index) * stride)
        offset = apply(code, operator.mul, index, stride)
        if self.moving:
            offset = apply(code, operator.add, self.moving, offset)
        return replace(self, moving=offset)

    def load(self, code: Code) -> Value:
        if self.moving and self.moving.kind.varies:
            return self._gathered(code, self._addresses(code))
        kind = Kind(False, self.own)
        return Value(code.let(f"load {code.type(kind)}, ptr {self._address(code)}, align 8"), kind)

    def store(self, code: Code, value: Any) -> None:
        if code.lanes > 1 and not self.own:
            raise Unsupported("an array that all lanes share is written to")
        kind, masked = Kind(False, self.own), isinstance(code.mask, Value)
        code.piece.harmless = False
        if masked:
            value = select(code, code.mask, value, self.load(code))
        type, name = code.type(kind), code.cast(value, kind)
        if not (self.moving and self.moving.kind.varies):
            code.do(f"store {type} {name}, ptr {self._address(code)}, align 8")
            return
        for lane, address in enumerate(self._addresses(code)):
            element = code.let(f"extractelement {type} {name}, i32 {lane}")
            code.do(f"store double {element}, ptr {address}")

    def _address(self, code: Code) -> str:
        row = f"[{code.lanes if self.own else 1} x double]"
        address = self.base
        if self.moving:
            code.piece.harmless = False  # the index may be valid only in this branch
            index = code.let(f"fptosi double {self.moving.name} to i64")
            address = code.let(f"getelementptr {row}, ptr {address}, i64 {index}")
        return code.let(f"getelementptr {row}, ptr {address}, i64 {self.fixed}")

    def _addresses(self, code: Code) -> list[str]:
        """An idle lane's index may be anything, so it is given the array's first element."""
        code.piece.harmless = False
        index = select(code, code.mask, self.moving, -self.fixed)
        whole, row = code.of("i32"), f"[{code.lanes if self.own else 1} x double]"
        indices = code.let(f"fptosi {code.of('double')} {index.name} to {whole}")
        start, addresses = replace(self, moving=None)._address(code), []
        for lane in range(code.lanes):
            own = code.let(f"extractelement {whole} {indices}, i32 {lane}")
            column = lane if self.own else 0
            addresses.append(code.let(f"getelementptr {row}, ptr {start}, i32 {own}, i32 {column}"))
        return addresses

    @staticmethod
    def _gathered(code: Code, addresses: list[str]) -> Value:
        type, name = code.of("double"), "poison"
        for lane, address in enumerate(addresses):
            element = code.let(f"load double, ptr {address}")
            name = code.let(f"insertelement {type} {name}, double {element}, i32 {lane}")
        return Value(name, Kind(False, True))


@dataclass(frozen=True, slots=True)
class Array:
    place: Place
    length: Value | int
    inner: tuple[int, ...] = ()  # the shape of each element

    def at(self, code: Code, index: Any) -> "Array | Place":
        """An index is not checked against the length."""
        if isinstance(index, Value) or index < 0:
            from_end = apply(code, operator.add, index, self.length)
            index = select(code, apply(code, operator.lt, index, 0), from_end, index)
        place = self.place.moved(code, index, prod(self.inner))
        return Array(place, self.inner[0], self.inner[1:]) if self.inner else place

    def between(self, code: Code, start: Any, stop: Any) -> "Array":
        if not (isinstance(start, int) and isinstance(stop, int) and 0 <= start <= stop):
            raise Unsupported("a slice needs two constant bounds, counted from the start")
        return Array(self.place.moved(code, start, prod(self.inner)), stop - start, self.inner)


@dataclass(frozen=True, slots=True)
class Record:
    place: Place
    type: np.dtype[np.void]

    def field(self, code: Code, name: str) -> "Array | Record | Place":
        fields: Any = self.type.fields
        if name not in fields:
            raise Unsupported(f"the memory has no field {name}")
        type, offset, *_ = fields[name]
        place = self.place.moved(code, offset // 8)
        if type.fields is not None:
            return Record(place, type)
        return Array(place, type.shape[0]) if type.shape else place


@dataclass(frozen=True, slots=True)
class Shuffled:
    """Items in a fixed order, and an array of their places in the order in which they are used."""

    items: tuple[Any, ...]
    order: Any
