"""What a series and every result share: their rows as arrays, or as a data frame."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]


class Tabular(ABC):
    notes: tuple[str, ...]

    @abstractmethod
    def as_arrays(self) -> Arrays:
        """A new numpy array for each column. `time` is the start of each interval in UTC."""

    def as_frame(self) -> Any:
        """The same as a pandas data frame, with `time` as its index and the notes in `attrs`."""
        try:
            import pandas
        except ImportError:
            raise ImportError("as_frame() needs pandas; install it, or use as_arrays()") from None
        frame = pandas.DataFrame(self.as_arrays())
        if "time" in frame:
            frame = frame.set_index("time").tz_localize("UTC")
        frame.attrs["notes"] = list(map(str.__str__, self.notes))
        return frame


def timed(start_s: float, step_s: float, columns: dict[str, Any]) -> Arrays:
    arrays = {name: np.array(values) for name, values in columns.items()}
    steps = np.arange(len(next(iter(arrays.values()))))
    return {
        "time": (round(1000 * start_s) + round(1000 * step_s) * steps).astype("M8[ms]")
    } | arrays
