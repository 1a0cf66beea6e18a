"""What a report is made of. All text is plain text: the page escapes it.

In a chart, NaN is no value.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

Values = Sequence[float] | Any  # or a numpy array


class Figure(NamedTuple):
    label: str
    value: str
    unit: str = ""
    note: str = ""
    tone: Literal["", "good", "bad"] = ""


class Headlines(NamedTuple):
    figures: Sequence[Figure]


class Paragraph(NamedTuple):
    text: str
    warning: bool = False


class Table(NamedTuple):
    """Cells are text already; see `wording.number`. The terminal shows the same table."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    note: str = ""
    strong: Sequence[int] = ()  # rows in bold, such as totals; -1 is the last
    text_columns: int = 1  # these come first and align left


class Bars(NamedTuple):
    """Signed bars. Several groups stand side by side within each category."""

    title: str
    unit: str
    categories: Sequence[str]
    groups: Mapping[str, Values]
    note: str = ""
    upright: bool = False  # for many short categories, such as months or classes
    digits: int | None = None


class Line(NamedTuple):
    name: str
    values: Values
    style: Literal["line", "dashed", "steps", "area", "points"] = "line"
    x: Values | None = None  # in a LineChart, in place of the chart's


class LineChart(NamedTuple):
    title: str
    x_label: str
    y_label: str
    x: Values
    lines: Sequence[Line]
    note: str = ""


class Panel(NamedTuple):
    unit: str
    lines: Sequence[Line]
    span: tuple[float, float] | None = None  # a fixed axis, such as 0 to 100


class TimeChart(NamedTuple):
    """Panels over one even time axis, which zoom together."""

    title: str
    start_s: float
    step_s: float
    timezone: str
    panels: Sequence[Panel]
    note: str = ""
    opening_s: tuple[float, float] | None = None  # the period shown first; else all


class HeatMap(NamedTuple):
    """`values[row][column]`, top row first. Values of both signs get two colours."""

    title: str
    unit: str
    x_label: str
    y_label: str
    columns: Sequence[str]
    rows: Sequence[str]
    values: Sequence[Values] | Any
    note: str = ""
    marked: tuple[int, int] | None = None  # row and column
    marked_label: str = "best"
    month_starts: Sequence[int] = ()  # of columns that are days; a long run is labelled there


class Assumptions(NamedTuple):
    """Under each heading, pairs of what and its value; then free notes."""

    groups: Mapping[str, Sequence[tuple[str, str]]]
    notes: Sequence[str] = ()


Block = Headlines | Paragraph | Table | Bars | LineChart | TimeChart | HeatMap | Assumptions


Sections = Mapping[str, Sequence[Block | None]]
"""By title; the opening has an empty one. None, and a section with nothing else, is left out."""

Summary = Sequence[str | Table | None]
"""What the terminal shows of a result. None is left out."""


class Document(NamedTuple):
    title: str
    subtitle: str
    sections: Sections
