"""The city's total, as a series to score like one more location."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

from solver.result import CitySeries, Floats, Mask
from solver.sparse_cells import SparseCells
from solver.stable.data.rows import divide
from solver.stable.score.scores import Scored


@dataclass(frozen=True)
class Totals:
    """Sums over locations, one value for each time.

    Attributes
    ----------
    observed, reported, everywhere : of the readings, of L where there is one, and of all L.
    anomaly, beneath : of S, and of L where there is S.
    anomalous, reporting : the locations that have S, and a reading.
    shifted : the part of ``everywhere`` that is due to shifts of single locations.
    routine : what routine queues and free flow add to ``reported``.
    """

    observed: Floats
    reported: Floats
    everywhere: Floats
    anomaly: Floats
    beneath: Floats
    anomalous: Floats
    reporting: Floats
    shifted: Floats
    routine: Floats | float = 0.0

    @classmethod
    def of(
        cls,
        Y: Floats,
        L: Floats,
        mask: Mask,
        members: NDArray[np.intp],
        shifted: Floats,
        S: SparseCells | None = None,
    ) -> Self:
        """Sum the ``members`` of slot x weekday x week x location. ``Y`` is 0 where missing."""
        counts = np.zeros(Y.shape[3], np.float32)
        counts[members] = 1
        anomaly, beneath, anomalous = np.zeros((3, shifted.size), np.float32)
        if S is not None:
            rows, times = np.divmod(S.cells, shifted.size)
            normal = L.T[np.unravel_index(S.cells, L.T.shape)]
            for sums, values in ((anomaly, S.values), (beneath, normal), (anomalous, 1)):
                sums[:] = np.bincount(times, values * counts[rows], shifted.size)
        return cls(
            observed=np.einsum("l...,l->...", Y.T, counts).ravel(),
            reported=np.einsum("l...,l...,l->...", L.T, mask.T, counts).ravel(),
            everywhere=np.einsum("l...,l->...", L.T, counts).ravel(),
            anomaly=anomaly,
            beneath=beneath,
            anomalous=anomalous,
            reporting=np.einsum("l...,l->...", mask.T, counts).ravel(),
            shifted=shifted,
        )

    def __add__(self, other: Self) -> Self:
        return type(self)(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    @property
    def local(self) -> Floats:
        """What is routine, and the sum of S unless that is the tip of a change of the whole city.

        It is so if most locations are anomalous, or the others stray a third as far the same way.
        """
        widespread = (self.anomalous > 1) & (2 * self.anomalous > self.reporting)
        rest = (self.observed - self.reported - self.anomaly - self.routine).astype(
            float
        ) * np.sign(self.anomaly)
        share = np.abs(self.anomaly, dtype=float) * np.abs(self.reported - self.beneath)
        widespread |= 3 * rest * np.abs(self.beneath) > share
        return self.anomaly * ~widespread + np.float32(1) * self.routine

    def _root(self, signed: bool) -> Floats:
        """The noise of a sum goes with the root of how much of the city reports."""
        coverage = divide(self.reporting, self.reporting.max())
        if not signed:
            share = divide(self.reported, self.everywhere)
            coverage = np.where(self.everywhere > 0, share, coverage)
        return np.sqrt(np.clip(coverage, 0.01, 1))

    def whole(self, signed: bool) -> Floats:
        """The total without local events and shifts. L stands in for missing readings."""
        surprise = (self.observed - self.local - self.reported) / self._root(signed)
        whole = (self.everywhere - self.shifted + surprise) * (self.reporting > 0)
        return whole if signed else np.maximum(whole, 0)

    def series(self, found: Scored, signed: bool) -> CitySeries:
        """Turn what was ``found`` in ``whole`` into a series of the locations that report."""
        seen, root, local = self.reporting > 0, self._root(signed), self.local

        def as_reported(values: Floats, widen: Floats | float = 0) -> Floats:
            all_of_it = values[0] + self.shifted
            part = np.where(seen, self.reported + (all_of_it - self.everywhere) * root, all_of_it)
            widened: Floats = np.maximum(part + widen, -np.inf if signed else 0)
            return widened

        expected = as_reported(found.expected)
        # A local event that goes the other way may leave the reported total as it usually is.
        moved = (self.whole(signed) - found.expected[0]) * root
        agrees = 2 * (self.observed - expected) * np.sign(moved) > np.abs(moved)
        return CitySeries(
            np.where(seen, self.observed, np.float32(np.nan)),
            expected,
            as_reported(found.lower, np.minimum(local, 0)),
            as_reported(found.upper, np.maximum(local, 0)),
            found.scores[0] * (agrees & (self.reporting > 1)),  # one location is not a city
        )


def lone_total(values: Floats, seen: Mask, found: Scored, row: int) -> CitySeries:
    """The total of a single location is that location, and has no events of its own."""
    observed = np.where(seen, values, np.float32(np.nan)).ravel()
    scores = np.zeros(observed.shape, np.float32)
    return CitySeries(observed, found.expected[row], found.lower[row], found.upper[row], scores)
