"""Where a job is cut, and which locations each of its parts must read."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from logss.ingest.ingested import Ingested
from logss.limits import Limits
from logss.system import paged
from solver.result import Indexes, Notice
from solver.stable.constants import MANY
from solver.stable.parts import Part
from solver.stable.reference_sample import choose

# Peak memory of a large job in float32 copies of its tensor, rounded up from benchmarks.speed.
_COPIES = {"stable-logss": 10, "logss": 24, "loss": 24, "horpca": 24, "ee": 16}

# Every part pays for the reference sample, but a smaller one than the whole job has costs accuracy.
_REFERENCE_CELLS = 2**24
_GUESTS = 0.75  # rows of the reference sample and of neighbours, at most, for each of a part's own


def bytes_needed(cells: int, method: str) -> int:
    return cells * 4 * _COPIES[method]


@dataclass(frozen=True)
class Cut:
    """``bounds`` has the first location of each part, and then the number of locations.

    ``room`` is the most locations that a part may read.
    """

    bounds: list[int]
    reference: Indexes
    room: int

    @classmethod
    def of(cls, data: Ingested, method: str, limits: Limits) -> Self:
        count, length = len(data.locations), data.calendar.length
        row = length * len(data.each)
        room = limits.max_job_bytes // bytes_needed(row, method)
        what, fix = "Bytes of memory that the job needs", "Send a shorter period, lengthen `step`"
        least = count if method != "stable-logss" else min(count, 4 * len(data.each))
        limits.check("max_job_bytes", bytes_needed(least * row, method), what, fix)
        own = max(limits.part_cells // row, 1)
        if method != "stable-logss" or count <= min(own, room):
            return cls([0, count], np.arange(count), room)
        parts = -(-count // min(own, int(room / (1 + _GUESTS))))
        parts = min(parts + parts % 2, count)  # Two workers, or four, then end together.
        bounds = [count * at // parts for at in range(parts + 1)]
        wanted = max(min(MANY, _REFERENCE_CELLS // length, room // 5 // len(data.each)), 1)
        reference = np.unique(np.concatenate([_reference(own, wanted) for own in data.each]))
        return cls(bounds, reference, min(room, max(int(own * (1 + _GUESTS)), 4 * reference.size)))

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def notices(self, neighbors: int | None, edges: sparse.csr_array | None) -> list[Notice]:
        """A part can learn ``neighbors`` only among the locations that it reads."""
        if not neighbors or edges is not None or self.reference.size == self.bounds[-1]:
            return []
        message = (
            f"`neighbors` has only some of its effect, since the job was cut into {len(self)} "
            "parts: a location follows neighbours from its own part and from a sample of the "
            "others. Give `edges`, or raise LOGSS_PART_CELLS and LOGSS_MAX_JOB_BYTES."
        )
        return [Notice("unused_option", message)]

    def part(self, number: int, edges: sparse.csr_array | None) -> Part:
        """What is expected of a location follows its neighbours on ``edges``, so they come too."""
        if len(self) == 1:
            return Part.whole(self.bounds[1])
        own, near = range(*self.bounds[number : number + 2]), np.empty(0, np.intp)
        if edges is not None:
            ties = (edges + edges.T)[own.start : own.stop].sum(axis=0)
            ties[own.start : own.stop] = ties[self.reference] = 0
            most = max(self.room - len(own) - self.reference.size, 0)
            near = np.argsort(-ties, kind="stable")[: min(np.count_nonzero(ties), most)]
        return Part.of(own, self.reference, near, self.bounds[-1])


def _reference(data: Ingested, wanted: int) -> Indexes:
    """A sample of the city, and two that show how low and how late the data goes."""
    count = len(data.locations)
    if count <= wanted:
        return np.arange(count)
    lowest, last = np.zeros(count, np.float32), np.zeros(count, np.int32)
    times = np.arange(1, data.calendar.length + 1, dtype=np.int32).reshape(data.Y.T.shape[1:]).T
    for at in paged.blocks(data.Y, data.mask):
        rows, read = at[3], data.mask[at] * times[at[:3]][..., None]
        lowest[rows] = np.minimum(lowest[rows], data.Y[at].min(axis=(0, 1, 2)))
        last[rows] = np.maximum(last[rows], read.max(axis=(0, 1, 2)))
    reference = choose(np.flatnonzero(data.members), np.flatnonzero(last), wanted)
    if lowest[reference].min() >= 0 > lowest.min():
        reference = np.append(reference, lowest.argmin())
    return reference if last[reference].max() == last.max() else np.append(reference, last.argmax())
