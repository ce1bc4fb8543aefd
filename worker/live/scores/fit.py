"""The job's result under a live dataset, with what is worked out from it once."""

from functools import cached_property

import numpy as np

from solver.findings.context import Records
from solver.result import Mask
from solver.stable import Model
from worker.live.alerts import identity
from worker.results.packing import MODEL
from worker.results.unpacking import Result

RECENT, UNSCORED = "recent_rows", "unscored"
"""Arrays of a dataset's result: the job's last rows, and a sign that nothing is fitted yet."""

_LEAST_DAYS = 7


class Fit:
    def __init__(self, result: Result) -> None:
        self.result, self.warming_up = result, result.has(UNSCORED)

    @cached_property
    def end(self) -> int:
        """The slot after its last reading."""
        return self.result.grouper.context.end

    @cached_property
    def model(self) -> Model | None:
        """None for format 1, for the paper's methods, and while warming up."""
        arrays = self.result.group(MODEL)
        return Model.from_arrays(arrays) if arrays else None

    @cached_property
    def judged(self) -> Mask:
        """The locations with enough history: a week, or half of what the others have."""
        days = np.count_nonzero(self.result.health["daily_healthy"], axis=1)
        return np.asarray(days >= min(_LEAST_DAYS, days.max(initial=0) / 2))

    @cached_property
    def recent(self) -> dict[int, bytes]:
        """The job's last rows, by the wall time at which their slot opens."""
        if not self.result.has(RECENT):
            return {}
        rows, calendar = self.result.table(RECENT), self.result.calendar
        times, firsts = np.unique(calendar.locate(rows["wall"]), return_index=True)
        parts = (part.tobytes() for part in np.split(rows, firsts[1:]))
        return dict(zip(calendar.walls(times).tolist(), parts, strict=False))

    @cached_property
    def marks(self) -> Records:
        return identity.marks_of(self.result.episodes())[0]
