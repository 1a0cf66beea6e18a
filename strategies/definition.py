"""All that a strategy brings with it: settings, memory, inputs, tallies, wording and scenarios."""

from collections.abc import Callable, Mapping
from math import inf
from typing import Any, NamedTuple, Protocol

from strategies.band import Strategy
from strategies.inputs import Input
from strategies.memory import NoMemory


class Setting(NamedTuple):
    """Annotates a keyword of `Definition.build`, which makes it a key of the site file."""

    meaning: str
    low: float = -inf
    high: float = inf
    # A study says so if the setting is given and has no effect.
    needs: tuple[str, ...] = ()  # columns or other settings; "a or b" is met by either
    unless: str = ""  # what takes its place
    below_s: float | str = 0  # it acts only in steps shorter than this, or than a setting's value
    live: bool = False  # it acts only on the running plant


class Facts(NamedTuple):
    """What a strategy may take from the rest of the site file."""

    power_kw: float
    usable_kwh: float
    has_coordinates: bool
    scheduled: bool = False  # bids and a traded schedule decide the battery's level


class SimulatedSite(Protocol):
    """What a scenario scales itself to."""

    battery_kw: float
    peak_kw: float  # the import that the site wants to stay under

    @property
    def generation_kw(self) -> float: ...

    def solar_hour(self, time_s: float) -> float: ...

    def swing(self, name: str, place: float) -> float:
        """A smooth random curve between -1 and 1, which takes a new course at each whole place."""


Scenario = Callable[[SimulatedSite, float], dict[str, float]]
"""A made-up day for `ems sim`: the values at a UTC time, under the names of a series' columns.

Where it gives none, the site has no generation, a trace of load and the usual prices.
"""


class Definition(NamedTuple):
    title: str
    build: Callable[..., Strategy]  # (facts, **settings); raises ValueError with the cure
    charging: str  # why the battery charges when this strategy set it, as a clause
    discharging: str
    memory: type = NoMemory
    inputs: tuple[Input, ...] = ()
    columns: tuple[str, ...] = ()  # a study needs one of these for the strategy to act
    tallies: Callable[[Any, Any], dict[str, float]] | None = None  # (strategy, its memory)
    scenarios: Mapping[str, Scenario] = {}
    charges_from_grid: bool = False  # so it wants `tariff.grid_charging`
    holds_peak: bool = False  # so a study credits it with the demand charge that is saved
    reads: Callable[[Any], tuple[str, ...]] | None = None  # in place of `inputs` and `columns`
    # What a study takes for `columns` that its series lacks: the reserve is held, and not called.
    at_rest: Callable[[Any], dict[str, float]] | None = None

    def columns_read(self, strategy: Strategy) -> set[str]:
        if self.reads:
            return set(self.reads(strategy))
        return {*self.columns, *(each.name for each in self.inputs)}
