"""One battery's run through a history, which can stop at any row and go on."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from ems.accounting import books
from ems.accounting.tariff import terms_of
from ems.ageing.fade import Fade
from ems.ageing.life import capacity_ratio
from ems.ageing.rainflow import feed, new_counter
from ems.ageing.warranty import Throughput
from ems.base.native.arguments import Scratch
from ems.base.native.program import Program
from ems.base.native.storage import Shuffled, record_type
from ems.site import Site
from ems.site.battery_model import battery_of, hardware_of, start_soc
from ems.site.site import build_stack
from ems.studies.backtest import kernel
from ems.studies.backtest.history import History
from ems.studies.backtest.trading import Trading
from strategies.arbiter import FIRST, TRAIL_SIZE
from strategies.band import Strategy
from strategies.memory import by_name, from_numbers
from strategies.registry import STRATEGIES

STEPS_AT_ONCE = 2_000_000  # between two looks at the progress bar and at Ctrl-C
WORTH_COMPILING_STEPS = 20_000
"""A new set of strategies takes as long to compile as this many steps take to interpret."""
# So many steps repay code that is compiled for one site's order and switches.
_WORTH_TUNING_STEPS = 1e7


class Replay:
    def __init__(
        self,
        site: Site,
        history: History,
        *,
        with_battery: bool = True,
        trace: bool = False,
        compile: bool = True,
    ) -> None:
        self.site, self.history, self.row = site, history, 0
        self.stack: tuple[Strategy, ...] = build_stack(site)
        battery, hardware, life = battery_of(site), hardware_of(site), site.ageing.life
        soc = start_soc(site.battery)
        self.names = ("idle", "protection", *site.control.priority)
        self.with_battery, self.compile = with_battery, compile
        self.trading: Trading | None = None  # once a run that bids has ended
        self._rows, self._new_year_row = len(history.series), 0
        self.warranty, self._throughput = site.warranty.terms(hardware.capacity_kwh), Throughput()
        if not with_battery:  # the same stack with no power needs no second compilation
            battery = battery._replace(power_kw=0.0, apparent_kva=0.0)
            hardware, soc = hardware._replace(auxiliary_kw=0.0), 0.0
        self.model = kernel.Model(battery, hardware, life, terms_of(site))
        self._memory_types = [STRATEGIES[name].memory for name in self.names[FIRST:]]
        ranks = FIRST + len(self.stack)
        lines = math.ceil(len(history.series) / history.axis.rows_per_trace) if trace else 0
        self.state = kernel.State(
            now=np.zeros(kernel.NOW_SIZE),
            memories=tuple(_blank(kind, compile) for kind in self._memory_types),
            trail=np.zeros((ranks, TRAIL_SIZE)),
            counter=np.array(_counter()),
            fade=_blank(Fade, compile),
            books=np.zeros(len(books.NAMES)),
            uses=np.zeros((ranks, len(books.USE_NAMES))),
            meter=np.zeros((len(history.axis.period_starts_s) - 1, kernel.METER_SIZE)),
            trace=np.zeros((lines, len(kernel.TRACE))),
        )
        now = self.state.now
        now[kernel.CAPACITY_KWH] = hardware.capacity_kwh * capacity_ratio(life, life.initial_damage)
        now[kernel.STORED_KWH] = self.stored_start_kwh = soc * float(now[kernel.CAPACITY_KWH])
        now[kernel.WEAR_SHARE], self.state.fade.soc = 1.0, soc
        now[kernel.GRID_KW] = math.nan
        feed(self.state.counter, life, soc)
        self._bound: tuple[History, kernel.Model, Callable[[int, int], None]] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Machine code and its addresses mean nothing to a copy."""
        return vars(self) | {"_bound": None}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        if self.compile:  # a copied record has no array behind it for compiled code to write to
            *memories, fade = (np.array([x])[0] for x in (*self.state.memories, self.state.fade))
            self.state = self.state._replace(memories=tuple(memories), fade=fade)

    def advance(self, last: int | None = None) -> "Replay":
        """Run up to the row `last`, or to the end."""
        last = self._rows if last is None else min(last, self._rows)
        while self.row < last:
            self._run_to(self.next_stop(last))
        return self

    def next_stop(self, last: int) -> int:
        """On the way to the row `last`. The warranty counts each of its years apart."""
        if self.row == self._new_year_row:
            terms = self.warranty
            turn_s = terms.start_s(terms.year_at(self.throughput.elapsed_s) + 1)
            self._new_year_row = max(math.ceil(turn_s / self.history.series.step_s), self.row + 1)
        return min(last, self._new_year_row)

    @property
    def throughput(self) -> Throughput:
        elapsed_s = self.row * self.history.series.step_s
        discharged_kwh = float(self.state.books[books.DISCHARGED_KWH])
        self._throughput.move_on(self.warranty, elapsed_s, discharged_kwh)
        return self._throughput

    def _run_to(self, last: int) -> None:
        history, model = self.history, self.model
        if not (self._bound and self._bound[0] is history and self._bound[1] is model):
            self._bound = history, model, self._program()
        self._bound[2](self.row, last)
        self.row = last

    def _program(self) -> Callable[[int, int], None]:
        if not self.compile:
            history = self.history
            arguments = self.stack, self.model, history.axis, history.columns, self.state
            return partial(kernel.run_rows, *arguments)
        tuned = self.history.steps > _WORTH_TUNING_STEPS
        return Program(kernel.run_rows, [self.arguments(tuned)], tuned)

    def arguments(self, tuned: bool) -> tuple[Any, ...]:
        """For compiled code. Unless that is tuned, the order of priorities is only data to it."""
        stack: Any = self.stack
        memories = self.state.memories
        if not tuned:
            places = sorted(range(len(stack)), key=self.names[FIRST:].__getitem__)
            order = np.argsort(places).astype(float)
            stack, memories = (
                Shuffled(tuple(each[place] for place in places), order)
                for each in (stack, memories)
            )
        state = self.state._replace(memories=memories, trail=Scratch(*self.state.trail.shape))
        return stack, self.model, self.history.axis, self.history.columns, state

    def memory_numbers(self) -> list[list[float]]:
        return [_numbers(each) for each in self.state.memories]

    def fade(self) -> Fade:
        fade: Fade = from_numbers(Fade, _numbers(self.state.fade))
        return fade

    def tallies(self, name: str) -> dict[str, float]:
        place, tallies = self.names.index(name) - FIRST, STRATEGIES[name].tallies
        if not tallies:
            return {}
        memory = self.state.memories[place]
        if isinstance(memory, np.void):
            memory = from_numbers(self._memory_types[place], self.memory_numbers()[place])
        return tallies(self.stack[place], memory)


def _blank(kind: type, compile: bool) -> Any:
    return np.zeros(1, record_type(kind))[0] if compile else from_numbers(kind)


def _numbers(memory: Any) -> list[float]:
    if isinstance(memory, np.void):
        return list(np.frombuffer(memory.tobytes()).tolist())
    return list(by_name(memory).values())


@cache
def _counter() -> "np.ndarray[tuple[int], np.dtype[np.float64]]":
    return np.array(new_counter())
