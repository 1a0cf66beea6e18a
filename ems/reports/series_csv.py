"""A series as CSV. It holds plain decimals and our own names, so a spreadsheet runs none of it."""

from collections.abc import Sequence
from typing import TextIO

import numpy as np

from ems.series import Series
from ems.series.sample_label import HEADER, sample_label

_BLOCK_ROWS = 20_000


def write_series(series: Series, file: TextIO, digits: int, **texts: Sequence[str]) -> None:
    """Numbers get so many significant `digits`, and NaN an empty cell. `texts` are more columns."""
    if sample_label(series.notes):
        texts[HEADER] = ["yes"] * len(series)
    start_ms, step_ms = round(series.start_s * 1000), round(series.step_s * 1000)
    resolution, form = "ms" if start_ms % 1000 or step_ms % 1000 else "s", f".{digits}g"
    file.write(",".join(["time", *series.columns, *texts]) + "\n")
    for first in range(0, len(series), _BLOCK_ROWS):
        rows = np.arange(first, min(first + _BLOCK_ROWS, len(series)))
        moments = (start_ms + rows * step_ms).astype("M8[ms]").astype(f"M8[{resolution}]")
        cells = [np.datetime_as_string(moments, timezone="UTC").tolist()]
        for values in series.columns.values():
            cells.append([f"{x:{form}}" if x == x else "" for x in values[rows].tolist()])
        cells += [each[first : first + _BLOCK_ROWS] for each in texts.values()]
        file.write("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")
