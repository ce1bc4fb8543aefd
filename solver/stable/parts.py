"""A city that is too large for one process is solved in parts, a range of its locations each.

Nearly all that the method learns is of one location. The rest, such as what the whole city does at
each moment, it learns from the *reference sample*: some of the locations, which every part solves
beside its own. So all parts learn the same of the city without a word to each other. A whole job
is one part, and its own reference sample.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from solver.result import Finding, Mask
from solver.stable.changes.faults import moved
from solver.stable.data.panel import EVERYONE, Rows


@dataclass(frozen=True)
class Part:
    """What the rows of a tensor are to the city.

    Attributes
    ----------
    locations : the number that each row has in the city, ascending.
    own : the rows that this part answers for. Their locations follow each other.
    reference : the rows that speak for the city.
    count : the locations of all parts.
    """

    locations: NDArray[np.intp]
    own: slice
    reference: Rows
    count: int

    @classmethod
    def whole(cls, count: int) -> Self:
        return cls(np.arange(count), slice(0, count), EVERYONE, count)

    @classmethod
    def of(
        cls, own: range, reference: NDArray[np.intp], others: NDArray[np.intp], count: int
    ) -> Self:
        """The locations ``own``, with the ``reference`` sample and any ``others`` they need."""
        locations = np.unique(np.r_[np.arange(own.start, own.stop), reference, others])
        first = int(np.searchsorted(locations, own.start))
        rows = slice(first, first + len(own))
        return cls(locations, rows, np.searchsorted(locations, reference), count)

    @property
    def size(self) -> int:
        """How many rows are its own."""
        return int(self.own.stop - self.own.start)

    @property
    def is_whole(self) -> bool:
        return self.size == self.count


@dataclass(frozen=True)
class Findings:
    """Those of one part, by its own rows, and which of those rows have a reading."""

    found: list[Finding]
    reporting: Mask

    @classmethod
    def of(cls, found: Sequence[Finding], reporting: Mask, part: Part) -> Self:
        first, stop = part.own.start, part.own.stop
        own = [one for one in found if one.location is None or first <= one.location < stop]
        return cls(moved(own, -first), reporting[part.own])


def join_findings(parts: Sequence[Findings]) -> list[Finding]:
    """The city's, each once. A fault that only some parts saw everywhere is one of their rows."""
    votes = Counter(one for part in parts for one in set(part.found) if one.location is None)
    joined, first = list[Finding](), 0
    for at, part in enumerate(parts):
        for one in part.found:
            if one.location is not None:
                joined.append(replace(one, location=first + one.location))
            elif votes[one] < len(parts) and one.label not in (None, "clock"):
                rows = first + np.flatnonzero(part.reporting)
                joined += [replace(one, location=row) for row in rows.tolist()]
            elif at == 0:
                joined.append(one)
        first += part.reporting.size
    return sorted(joined, key=lambda finding: (finding.start, finding.location or 0))
