"""How well each sensor works: the slots that it read and that are not faulty."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from solver.findings.context import SPAN_DTYPE, Records
from solver.result import Finding, Indexes, Mask
from solver.stable.changes.faults import seen_until


def fault_spans(findings: Sequence[Finding], locations: int) -> Records:
    """Where readings are probably not traffic. The row ``locations`` stands for every row.

    A change of the clocks is no fault of the sensors, and is left out. So is a gap in one of
    several measures, which casts no doubt on the others.
    """
    spans = [
        (locations if found.location is None else found.location, found.start, found.stop)
        for found in findings
        if found.kind == "fault" and not (found.label == "clock" and found.size == 0)
        if not (found.label == "silent" and found.measure)
    ]
    return np.array(spans, SPAN_DTYPE)


def healthy(read: Mask, rows: Indexes, first: int, faults: Records, locations: int) -> Mask:
    """``read``, for ascending ``rows`` from slot ``first``, without the cells of ``faults``."""
    good = read.copy()
    here = np.isin(faults["row"], rows) | (faults["row"] == locations)
    for row, start, stop in faults[here & (faults["stop"] > first)].tolist():
        at = slice(None) if row == locations else np.searchsorted(rows, row)
        good[at, max(start - first, 0) : stop - first] = False
    return good


def summaries(
    read: Callable[[slice], Mask], blocks: Sequence[slice], slots: int, faults: Records
) -> dict[str, NDArray[np.integer]]:
    """``daily_healthy``, location x day, and ``last_reading``, a slot or -1 for each location."""
    daily, last = [], []
    for block in blocks:
        seen = read(block)
        good = healthy(seen, np.arange(block.start, block.stop), 0, faults, blocks[-1].stop)
        daily.append(good.reshape(len(good), -1, slots).sum(axis=2, dtype=np.uint16))
        last.append(seen_until(seen) - 1)
    return {"daily_healthy": np.concatenate(daily), "last_reading": np.concatenate(last)}
