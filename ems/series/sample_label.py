"""The label of the sample year, which follows its figures into every result."""

from collections.abc import Iterable

from ems.base.texts import _
from ems.series.tables.table import Table

# A column and not a title, as that survives a spreadsheet, a cut and a data frame.
HEADER = "made-up sample"
NOTE = _("The data are a made-up sample year, so these figures say nothing about a real site.")


def sample_label(notes: Iterable[str]) -> list[str]:
    """The label, if these are the notes of a result from the sample year."""
    return [NOTE] * (NOTE in notes)


def labelled(table: Table) -> Table:
    if HEADER in table.headers:
        table.source.notes.insert(0, NOTE)
    return table
