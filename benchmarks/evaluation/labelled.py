"""Real counts with labelled events, judged by cell and by event.

A set is NAME.parquet, with `time`, `location`, `value` and a `label` that is null where a cell is
not judged, and NAME_events.csv, with each window's `start`, `end` and `locations`.

- subway: a cell is anomalous within an hour of an event's end. The window runs from 3 hours before
  its start to 3 after its end.
- ramp: from 30 minutes before a game's end to 60 after. The window runs from its start to 2 hours
  after its end.
- arterial volume and density: where at least half of the source's experts marked it. The window is
  the marked slots.
- london: from 07:00 to 20:00 on a bank holiday or a Tube strike. The window is that day.
- subway by day: the day of a window's middle. Another day with an anomalous hour is not judged.
"""

import csv
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq
from numpy.typing import NDArray

from benchmarks.evaluation.datasets import Labelled
from solver.layout import DAY, HOUR, MINUTE, Folding
from solver.result import Mask


@dataclass(frozen=True)
class Source:
    """A file in ``labelled/``, its slot in seconds, and whether only rises match its events."""

    name: str
    step: int
    rises_only: bool

    @property
    def files(self) -> tuple[str, str]:
        return f"labelled/{self.name}.parquet", f"labelled/{self.name}_events.csv"


SETS = {
    "subway": Source("subway_2024", HOUR, rises_only=True),
    "ramp": Source("ramp_2005", 5 * MINUTE, rises_only=True),
    "arterial volume": Source("arterial_volume", 15 * MINUTE, rises_only=False),
    "arterial density": Source("arterial_density", 15 * MINUTE, rises_only=False),
    "london": Source("london_bikes", HOUR, rises_only=False),
    "subway by day": Source("subway_2024", DAY, rises_only=True),
}


@dataclass(frozen=True)
class Window:
    """When and where an event may be found: slots in time order, ``stop`` excluded."""

    start: int
    stop: int
    locations: list[int]


@dataclass(frozen=True)
class Marked(Labelled):
    """Labelled cells, of which only the ``judged`` count, and the windows of the events."""

    judged: Mask
    windows: list[Window]
    rises_only: bool


def labelled(folder: Path, row: str) -> Marked:
    """One of ``SETS``, folded from the Monday before its first reading."""
    source = SETS[row]
    readings, events = (folder / name for name in source.files)
    table = pq.read_table(readings)
    times = table["time"].to_numpy().astype("datetime64[s]")
    monday = np.busday_offset(times.min().astype("datetime64[D]"), 0, "backward", weekmask="Mon")
    step = np.timedelta64(source.step, "s")
    names, columns = np.unique(table["location"].to_pylist(), return_inverse=True)
    cells = (times - monday) // step, columns
    shape = (int(cells[0].max()) + 1, len(names))

    def total(values: NDArray[Any] | int) -> NDArray[np.float32]:
        sums = np.zeros(shape, np.float32)
        np.add.at(sums, cells, values)
        return sums

    mask = total(1) > 0
    anomalous = total(table["label"].fill_null(False).to_numpy()) > 0
    judged = total(table["label"].is_valid().to_numpy()) > 0
    windows = []
    with events.open(newline="", encoding="utf-8") as file:
        for event in csv.DictReader(file):
            start, end = ((np.datetime64(event[key]) - monday) / step for key in ("start", "end"))
            if source.step == DAY:  # an evening's window ends after midnight: take its middle
                start = (start + end) // 2
                end = start + 1
            places = [names.tolist().index(name) for name in event["locations"].split()]
            windows.append(Window(max(int(start), 0), int(np.ceil(end)), places))
    if source.step == DAY:
        event_days = covered(windows, shape)
        judged = mask & (event_days | ~anomalous)
        anomalous = event_days

    fold = Folding.of(shape, source.step).fold
    Y = total(table["value"].to_numpy())
    return Marked(fold(Y), fold(mask), fold(anomalous), fold(judged), windows, source.rises_only)


def covered(windows: list[Window], shape: tuple[int, ...]) -> Mask:
    """Time x location: true inside a window."""
    inside = np.zeros(shape, dtype=bool)
    for window in windows:
        inside[window.start : window.stop, window.locations] = True
    return inside
