"""What is expected after the last reading."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from logss.input_options import seconds_in
from logss.results.unpacking import StoredResult
from logss.views import cells
from logss.views.selection import Selection
from logss.views.table import ListTable, Page
from solver import InputError
from solver.layout import DAY, WEEK
from solver.result import Indexes
from worker.live.result import LiveResult
from worker.live.scores import forward
from worker.live.state import planes_of


class _ForecastCells:
    def __init__(self, dataset: LiveResult, slots: int) -> None:
        self._first, planes = dataset.clock.front, forward.forecast(dataset, slots)
        self._planes = dict(zip(planes_of(len(dataset.measures)), planes, strict=True))

    def rows(self, name: str, rows: Indexes, first: int, stop: int) -> NDArray[Any]:
        first, stop = (max(t - self._first, 0) for t in (first, stop))
        return np.asarray(self._planes[name][rows, first:stop])

    def cells(self, name: str, rows: Indexes, times: Indexes) -> NDArray[Any]:
        return np.asarray(self._planes[name][rows, times - self._first])


@lru_cache(maxsize=2)  # A dashboard asks about many locations in turn.
def _ahead(dataset: LiveResult, slots: int) -> StoredResult:
    """A result that spans the ``slots`` after a dataset's last reading."""
    first, manifest = dataset.clock.front, dataset.manifest
    weeks = -(-(first + slots) // (7 * dataset.calendar.slots))
    update = {
        "calendar": manifest.calendar.model_copy(update={"weeks": weeks}),
        "layout": manifest.layout.model_copy(update={"span": (first, first + slots)}),
    }
    return StoredResult(manifest.model_copy(update=update), _ForecastCells(dataset, slots))


def ahead(dataset: LiveResult, horizon: str) -> StoredResult:
    seconds = seconds_in(horizon) or 0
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
