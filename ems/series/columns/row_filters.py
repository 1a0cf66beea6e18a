"""Choosing rows: filters, auctions, and rows that contradict each other."""

import re

import numpy as np

from ems.base.errors import InputError
from ems.base.texts import _
from ems.series.tables.cells import distinct, text
from ems.series.tables.numbers import holds_numbers
from ems.series.tables.source import closest
from ems.series.tables.table import Table
from ems.series.time.stamps import is_clock, is_dated


def select_rows(table: Table) -> Table:
    if not len(table.lines):
        raise table.source.error("it has no rows of data; check the export")
    for condition in table.source.all("where"):
        table = _where(table, condition)
    return _one_auction(table)


def _where(table: Table, condition: str) -> Table:
    name, colon, wanted = condition.partition(":")
    if not colon:
        raise table.source.error(f"where={condition} needs the form where=HEADER:VALUE")
    index = table.find(name, "where={}:" + wanted.replace("{", "{{").replace("}", "}}"))
    values = distinct(table.columns[index])
    kept = [value for value in values if value.casefold() == wanted.casefold()]
    kept = kept or [value for value in values if wanted.casefold() in value.casefold()]
    if not kept:
        problem = f'no row has "{wanted}" in {table.label(index)}; {closest(wanted, values)}'
        raise table.source.error(problem)
    table = table.take(np.isin(table.columns[index], [value.encode() for value in kept]))
    shown = ", ".join(kept[:6]) + ", ..." * (len(kept) > 6)
    table.source.note(
        _(
            "only the {count} rows with {shown} in {column}",
            count=len(table.lines),
            shown=shown,
            column=table.label(index),
        )
    )
    return table


def _one_auction(table: Table) -> Table:
    source, asked = table.source, table.source.get("auction")
    for index in table.headed("^(sequence|auction|auktion|tender)( number)?$"):
        values = distinct(table.columns[index])
        numbers = {value: "".join(re.findall(r"\d", value)) for value in values}
        known = sorted(set(numbers.values()) - {""})
        if not known or not set(known) <= set("1234"):
            continue
        if asked and asked not in known:
            raise source.error(f"it has no auction {asked}", *(f"auction={n}" for n in known))
        if not asked and len(set(numbers.values())) > 1:
            main = "1" if "" in numbers.values() else known[0]
            other = next((f"auction={each}" for each in known if each != main), "")
            source.note(_("auction {main}, the main one, is taken", main=main), other)
        else:
            main = asked or known[0]
        # A row without a number belongs to the only auction of its day, which is the main one.
        kept = [value for value, number in numbers.items() if (number or "1") == main]
        return table.take(np.isin(table.columns[index], [value.encode() for value in kept]))
    if asked:
        raise source.error("no column numbers its auctions; leave out auction=")
    return table


def conflict(table: Table, used: set[int], rows: tuple[int, int], problem: str) -> InputError:
    """Two rows claim one time. If a column of labels tells them apart, offer it."""
    line, other = sorted((int(table.lines[row]) for row in rows), reverse=True)
    problem = f"{problem} {table.source.place(other)}"
    for index, cells in enumerate(table.columns):
        labels = [text(cells[row]) for row in rows]
        timely = index in used or is_dated(labels[0]) or is_clock(labels[0])
        if not timely and labels[0] != labels[1] and not holds_numbers(cells):
            labels = [re.sub(r"^(POS|NEG)_[\d_]+$", r"\1", label) for label in labels]
            cures = [f"where={table.name(index)}:{label}" for label in labels if label]
            return table.source.error(problem, *cures, line=line)
    cure = "delete one, pick rows with where=HEADER:VALUE, or name the right zone with tz="
    return table.source.error(f"{problem}; {cure}", line=line)
