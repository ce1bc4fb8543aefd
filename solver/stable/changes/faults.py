"""What all sorts of faults have in common."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from solver.result import Finding, Mask

_LATELY = 2048  # slots


def conclude(faults: list[Finding], ends: NDArray[np.intp]) -> list[Finding]:
    """Mark those that last to their location's end, and merge those that all locations share."""
    alike, latest = defaultdict(list), dict[int | None, int]()
    for fault in faults:
        latest[fault.location] = max(fault.stop, latest.get(fault.location, 0))
    for fault in faults:
        ongoing = fault.location is not None and fault.stop >= max(
            ends[fault.location], latest[fault.location]
        )
        fault = replace(fault, ongoing=bool(ongoing))
        alike[replace(fault, location=None)].append(fault)
    reporting = np.count_nonzero(ends)
    return [
        fault
        for whole, parts in alike.items()
        for fault in (
            [whole] if sum(ends[p.location] > 0 for p in parts) == reporting > 1 else parts
        )
    ]


def seen_until(seen: Mask) -> NDArray[np.intp]:
    """The slot after each location's last reading, or 0 if it has none."""
    lately = seen[:, -_LATELY:]  # Most have one there, and need no search from the end.
    ends: NDArray[np.intp] = seen.shape[1] - np.argmax(lately[:, ::-1], axis=1)
    earlier = seen[gone := ~lately.any(axis=1)]
    ends[gone] = (seen.shape[1] - np.argmax(earlier[:, ::-1], axis=1)) * earlier.any(axis=1)
    return ends


def moved(faults: list[Finding], rows: int = 0, slots: int = 0) -> list[Finding]:
    """The faults of a part of the data that follows so many ``rows`` and ``slots``."""
    return [
        replace(
            fault,
            location=None if fault.location is None else fault.location + rows,
            start=fault.start + slots,
            stop=fault.stop + slots,
        )
        for fault in faults
    ]
