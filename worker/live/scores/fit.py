"""The job's result under a live dataset, with what is worked out from it once."""

from functools import cached_property

import numpy as np

from logss.results.measures import CORRELATION, DAYS_READ, name_of
from logss.results.packing import MODEL, RECENT, UNSCORED
from logss.results.unpacking import StoredResult
from solver.findings.context import Records
from solver.result import Floats, Indexes, Mask
from solver.stable import Model
from worker.live.alerts import identity

_LEAST_DAYS = 7


def has_history(days: Indexes) -> Mask:
    """Which locations, along the last axis, were read for a week or half as long as any other."""
    return np.asarray(days >= np.minimum(_LEAST_DAYS, days.max(-1, initial=0, keepdims=True) / 2))


class Fit:
    def __init__(self, result: StoredResult) -> None:
        self.result, self.warming_up = result, result.has(UNSCORED)

    @cached_property
    def end(self) -> int:
        """The slot after its last reading."""
        return self.result.context.end

    @cached_property
    def models(self) -> list[Model | None]:
        """For each measure. One that has had no reading has none."""
        stored = (self.result.group(name_of(MODEL, at)) for at in range(len(self.result.measures)))
        return [Model.from_arrays(arrays) if arrays else None for arrays in stored]

    @property
    def model(self) -> Model | None:
        """Any of them. None for format 1, for the paper's methods, and while warming up."""
        return next(filter(None, self.models), None)

    @cached_property
    def correlation(self) -> Floats:
        """How several measures move together."""
        if self.result.has(CORRELATION):
            return self.result.table(CORRELATION)
        return np.eye(len(self.result.measures), dtype=np.float32)

    @cached_property
    def judged(self) -> Mask:
        """Measure x location: whether it ``has_history``."""
        days = np.count_nonzero(self.result.health["daily_healthy"], axis=1)
        days = np.tile(days, (len(self.result.measures), 1))
        if self.result.has(DAYS_READ):
            days = np.minimum(days, self.result.table(DAYS_READ))
        return has_history(days)

    @cached_property
    def recent(self) -> list[dict[int, bytes]]:
        """The job's last rows of each measure, by the wall time at which their slot opens."""
        return [self._by_slot(name_of(RECENT, at)) for at in range(len(self.result.measures))]

    def _by_slot(self, name: str) -> dict[int, bytes]:
        if not self.result.has(name):
            return {}
        rows, calendar = self.result.table(name), self.result.calendar
        times, firsts = np.unique(calendar.locate(rows["wall"]), return_index=True)
        parts = (part.tobytes() for part in np.split(rows, firsts[1:]))
        return dict(zip(calendar.walls(times).tolist(), parts, strict=False))

    @cached_property
    def marks(self) -> Records:
        return identity.marks_of(self.result.episodes())[0]
