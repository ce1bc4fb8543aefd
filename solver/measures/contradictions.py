"""Measures that cannot both be right: one finds no traffic, and another the usual traffic."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solver.layout import HOUR
from solver.measures.sorts import Measure
from solver.result import Finding, Floats

CONTRADICTION = "contradiction"

_LEAST_HOURS, _LEAST_SLOTS = 3, 3
_AS_USUAL = 2  # within this factor of what is expected


def find_contradictions(
    measures: Sequence[Measure], observed: Floats, expected: Floats, lower: Floats, step: int
) -> list[Finding]:
    """Faults of the measure that reads zero. The arrays are measure x location x time.

    A run of zeros is one if, for hours of it, zero is not normal and another measure reads much
    as usual. So an empty night with a speed filled in is none, and nor is a standstill. Two
    counts may well differ, so one of the two must be a speed or the like.
    """
    least, found = max(_LEAST_HOURS * HOUR // step, _LEAST_SLOTS), []
    for at, measure in enumerate(measures):
        witnesses = [i for i, other in enumerate(measures) if i != at and _tied(measure, other)]
        odd = (observed[at] == 0) & (lower[at] > 0)
        for row in np.flatnonzero(odd.sum(axis=1) >= least).tolist() if witnesses else ():
            values, usual = observed[witnesses, row], expected[witnesses, row]
            traffic = (values > 0) & (_AS_USUAL * values >= usual) & (values <= _AS_USUAL * usual)
            fault = Finding("fault", CONTRADICTION, row, 0, 0, measure=measure.name)
            read = np.flatnonzero(~np.isnan(observed[at, row]))
            zero, against = observed[at, row, read] == 0, (odd[row] & traffic.any(axis=0))[read]
            runs = np.flatnonzero(np.diff(zero, prepend=False, append=False)).reshape(-1, 2)
            evidence = np.diff(np.r_[0, np.cumsum(against)][runs])[:, 0]
            for first, stop in runs[evidence >= least].tolist():
                start, end = int(read[first]), int(read[stop - 1]) + 1
                found.append(replace(fault, start=start, stop=end))
    return found


def _tied(one: Measure, other: Measure) -> bool:
    sorts = {one.sort, other.sort}
    return "level" not in sorts and not sorts.isdisjoint({"speed", "crowding"})
