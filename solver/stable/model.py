"""A fitted model, which scores the readings that come after those it was fitted to."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, Self, get_type_hints

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solver.layout import DAY
from solver.result import CitySeries, Finding, Floats, Mask
from solver.sparse_cells import SparseCells
from solver.stable import faults
from solver.stable.decompose import Decomposer, Scored
from solver.stable.panel import SET_ASIDE, USABLE, Panel
from solver.stable.runs import widths
from solver.stable.totals import Totals, lone_total
from solver.stable.units import to_units


@dataclass(frozen=True)
class Window(Scored):
    """Scored readings, the city's total, and the faults among them."""

    city: CitySeries
    findings: list[Finding]


@dataclass(frozen=True)
class Forecaster:
    """The week that is expected of some series, and what scores readings against it."""

    ahead: Floats
    decomposer: Decomposer
    days: int
    step: int
    unit: float
    quantum: Floats
    signed: bool

    def score(
        self, values: Floats, seen: Mask, first: int, planned: Mask | None
    ) -> tuple[Scored, list[Finding]]:
        noise, slots = self.decomposer.own, (first + np.arange(seen.shape[1])) % self.ahead.shape[1]
        status = seen * np.uint8(USABLE)
        if planned is not None:
            status[seen & planned] = SET_ASIDE
        per_day = self.ahead.shape[1] // self.days
        values = to_units(values.copy(), self.unit)
        signed = self.signed or bool(values.min() < 0)
        counting = noise.counting * (not signed)
        shape = (self.days, per_day, self.step, self.unit, self.quantum, counting, signed)
        panel, expected = Panel(values, status, *shape), np.take(self.ahead, slots, axis=1)
        found = faults.find_frozen(panel, expected, noise.variance(expected), routine=False)
        return self.decomposer.apply(panel, expected, slots), found


@dataclass(frozen=True)
class Model:
    """All that Stable LOGSS learned, in arrays of at most a week for each location.

    Attributes
    ----------
    places, total : for the locations, and for their sum; None if one location is the city.
    members : the locations that make up the city.
    shifted : for each location, the share of its traffic that is due to its own shifts.
    """

    places: Forecaster
    total: Forecaster | None
    members: NDArray[np.intp]
    shifted: Floats

    @property
    def context(self) -> int:
        """The slots before a new one that bear on its score, or on a fault that it is part of."""
        return max(DAY // self.places.step, 2 * widths(self.places.step)[-1])

    def follow(self, values: Floats, first: int, planned: Mask | None = None) -> Window:
        """Score location x time, NaN where missing, from the slot ``first`` of the fit's time axis.

        Nothing is learned from it. Times without readings get a forecast.
        """
        seen: Mask = np.isfinite(values)
        values = np.ascontiguousarray(np.where(seen, values, 0), np.float32)
        found, frozen = self.places.score(values, seen, first, planned)
        rows = self.members
        if self.total is None:
            city = lone_total(values[rows[0]], seen[rows[0]], found, rows[0])
        else:
            Y, L = values.T[:, None, None], found.expected.T[:, None, None]
            cells = np.flatnonzero(found.scores >= self.total.decomposer.threshold)
            S = SparseCells(Y.shape, cells, (values - found.expected).ravel()[cells])
            totals = Totals.of(Y, L, seen.T[:, None, None], rows, self.shifted @ found.expected, S)
            whole, reporting = totals.whole(self.total.signed)[None], totals.reporting[None] > 0
            city = totals.series(
                self.total.score(whole, reporting, first, None)[0], self.total.signed
            )
        findings = faults.moved(faults.conclude(frozen, faults.seen_until(seen)), slots=first)
        return Window(found.expected, found.lower, found.upper, found.scores, city, findings)

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Plain arrays of numbers, with at least one axis, from which ``from_arrays`` makes it.

        They are named by the path of fields that leads to each. Datasets store them, so to rename
        or add a field of any part is to change the stored format.
        """
        return _flatten(self, "")

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> Self:
        model: Self = _restore(cls, "", arrays)
        return model


def _flatten(value: Any, name: str) -> dict[str, NDArray[Any]]:
    if is_dataclass(value):
        parts = (_flatten(getattr(value, f.name), f"{name}{f.name}.") for f in fields(value))
        return {key: array for part in parts for key, array in part.items()}
    if isinstance(value, sparse.csr_array):
        return {name + part: getattr(value, part) for part in ("data", "indices", "indptr")}
    return {} if value is None else {name[:-1]: np.atleast_1d(value)}


def _restore(kind: Any, name: str, arrays: Mapping[str, NDArray[Any]]) -> Any:
    if kind == Forecaster | None:
        return _restore(Forecaster, name, arrays) if name + "ahead" in arrays else None
    if is_dataclass(kind):
        hints = get_type_hints(kind)
        return kind(*(_restore(hints[f.name], f"{name}{f.name}.", arrays) for f in fields(kind)))  # type: ignore[operator]
    if kind is sparse.csr_array:
        parts = tuple(np.array(arrays[name + part]) for part in ("data", "indices", "indptr"))
        return sparse.csr_array(parts, shape=(len(parts[2]) - 1,) * 2)
    return kind(arrays[name[:-1]][0]) if kind in (int, float, bool) else arrays[name[:-1]]
