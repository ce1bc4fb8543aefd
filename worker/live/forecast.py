"""What is expected after the last reading."""

import re
from functools import lru_cache
from typing import Any

from numpy.typing import NDArray

from logss.results.unpacking import StoredResult
from logss.views import cells
from logss.views.selection import Selection
from logss.views.table import ListTable, Page
from solver import InputError
from solver.layout import DAY, HOUR, MINUTE, WEEK
from solver.result import Indexes
from worker.live.result import LiveResult
from worker.live.scores import forward
from worker.live.state import planes_of

_UNITS = {"min": MINUTE, "m": MINUTE, "h": HOUR, "d": DAY, "w": WEEK}


class Ahead(StoredResult):
    """A result that spans the ``slots`` after a dataset's last reading."""

    def __init__(self, dataset: LiveResult, slots: int) -> None:
        self._first, self._planes = dataset.clock.front, forward.forecast(dataset, slots)
        stop, manifest = self._first + slots, dataset.manifest
        weeks = -(-stop // (7 * dataset.calendar.slots))
        update = {
            "calendar": manifest.calendar.model_copy(update={"weeks": weeks}),
            "layout": manifest.layout.model_copy(update={"span": (self._first, stop)}),
        }
        self._take(manifest.model_copy(update=update))

    def rows(self, name: str, rows: Indexes, first: int, stop: int) -> NDArray[Any]:
        first, stop = (max(t - self._first, 0) for t in (first, stop))
        return self._planes[planes_of(len(self.measures)).index(name), rows, first:stop]


# A dashboard asks about many locations in turn, and all are forecast together.
_ahead = lru_cache(maxsize=2)(Ahead)


def ahead(dataset: LiveResult, horizon: str) -> StoredResult:
    match = re.fullmatch(r"([1-9][0-9]{0,5})(min|m|h|d|w)", horizon.strip().lower())
    seconds = int(match[1]) * _UNITS[match[2]] if match else 0
    if not 0 < seconds <= WEEK:
        raise InputError(
            f"`horizon` cannot be {horizon[:40]!r}: give up to 7 days, like 90min, 24h or 7d.",
            field="horizon",
        )
    return _ahead(dataset, -(-seconds * dataset.calendar.slots // DAY))


def forecast(selection: Selection, page: Page, horizon: str) -> ListTable:
    """``selection`` is of ``ahead(dataset, horizon)``."""
    if selection.named is not None and selection.named.size > 1:
        raise InputError("`forecast` takes one `location` at a time.", field="location")
    table = cells.series(selection, page)
    kept = ("time", "t", "expected", "lower", "upper")
    return ListTable({name: table.columns[name] for name in kept}, table.total)
