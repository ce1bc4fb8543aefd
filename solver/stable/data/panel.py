"""The data as Stable LOGSS holds it: a row a location, in time order, free of its unit."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from solver.layout import HOUR
from solver.result import Floats, Mask
from solver.stable.data.blocks import PARTS, Result, Threads
from solver.stable.data.rows import Reals, Scalar, timeline
from solver.stable.data.units import find_quantum, own_quanta, samples, to_units, vary_like_counts

MISSING, FAULTY, SET_ASIDE, USABLE = range(4)
"""A cell's status. One that is set aside is real traffic, but teaches nothing of normal."""

WORKDAYS = 5

Rows: TypeAlias = slice | NDArray[np.intp]
EVERYONE = slice(None)


def rows_of(location: int | None) -> slice:
    """The rows of one location, or for None of the whole city."""
    return EVERYONE if location is None else slice(location, location + 1)


@dataclass(frozen=True)
class Panel:
    """Readings as location x time, divided by ``unit``.

    Attributes
    ----------
    status : of each cell; ``values`` is 0 where it is ``MISSING``.
    days, slots, step : days in a week, slots in a day, and a slot's seconds.
    quantum : a column: the size of one trip or one step of a gauge; 0 if a location has none.
    counting : a column: the variance that Poisson noise has for each unit of mean; 0 for a gauge.
    signed : whether any value is negative.
    """

    values: Floats
    status: NDArray[np.uint8]
    days: int
    slots: int
    step: int
    unit: float
    quantum: Floats
    counting: Floats
    signed: bool
    threads: Threads = field(default_factory=Threads)

    @classmethod
    def of(
        cls,
        Y: Floats,
        mask: Mask,
        step: int,
        threads: Threads | None = None,
        reference: Rows = EVERYONE,
    ) -> Self:
        """Rearrange a tensor of slot x weekday x week x location. ``reference`` shows its unit."""
        threads = threads or Threads()
        sample, sizes = samples(Y[..., reference], mask[..., reference])
        quantum = find_quantum(sample, sizes)
        unit = quantum or float(np.median(sizes))
        values, status = np.empty(Y.T.shape, np.float32), np.empty(Y.T.shape, np.uint8)

        def fill(rows: slice) -> bool:
            values[rows], status[rows] = Y.T[rows], mask.T[rows]
            status[rows] *= USABLE
            return bool(to_units(values[rows], unit).min() < 0)

        signed = any(threads.map(fill, threads.spans(len(values), values.size)))
        values, status = timeline(values), timeline(status)
        slots, days = Y.shape[:2]
        if quantum:
            quanta = np.ones_like(values[:, :1])
            counts = not signed and vary_like_counts(
                values[reference], status[reference] > 0, days, slots
            )
            counting = quanta * counts
        else:
            quanta = own_quanta(values, status > 0)
            counting = quanta * (not signed)
        return cls(values, status, days, slots, step, unit, quanta, counting, signed, threads)

    def __getitem__(self, rows: Rows) -> Self:
        return replace(
            self,
            values=self.values[rows],
            status=self.status[rows],
            quantum=self.quantum[rows],
            counting=self.counting[rows],
        )

    def reader(self, Y: Floats) -> Callable[[Rows], "Panel"]:
        """Gives rows anew from the tensor ``Y``, so that the panel's copy of it can be let go."""
        bare = replace(self, values=self.values[:, :0].copy())

        def read(rows: Rows) -> Panel:
            values = timeline(Y.T[rows].astype(np.float32, order="C"))
            return replace(bare[rows], values=to_units(values, bare.unit))

        return read

    @property
    def seen(self) -> Mask:
        return self.status > MISSING

    @property
    def sound(self) -> Mask:
        return self.status > FAULTY

    @property
    def usable(self) -> Mask:
        return self.status >= USABLE

    @property
    def reporting(self) -> NDArray[np.intp]:
        """The rows that have a reading."""
        return np.flatnonzero(self.status.max(axis=1))

    @property
    def measuring(self) -> Mask:
        """A column: whether a location reads a measure such as a speed, and not whole counts."""
        return np.asarray((self.counting == 0) | (self.unit < 0.999))

    @property
    def sorts_of_day(self) -> tuple[slice, ...]:
        """The working days of the week, and the others if there are any."""
        return (slice(WORKDAYS), slice(WORKDAYS, None))[: 1 + (self.days > WORKDAYS)]

    def slots_in(self, hours: float) -> int:
        """The whole slots that fit in this many hours."""
        return int(hours * HOUR / self.step)

    def by_day(self, cells: NDArray[Scalar]) -> NDArray[Scalar]:
        """A view as location x day x slot."""
        return cells.reshape(len(cells), -1, self.slots)

    def by_week(self, cells: NDArray[Scalar]) -> NDArray[Scalar]:
        """A view as location x week x slot of the week."""
        return cells.reshape(len(cells), -1, self.days * self.slots)

    def by_slot(self, cells: NDArray[Scalar], days: slice) -> NDArray[Scalar]:
        """As location x slot x those ``days`` of all weeks."""
        some = cells.reshape(len(cells), -1, self.days, self.slots)[:, :, days]
        return np.moveaxis(some, 3, 1).reshape(len(cells), self.slots, -1)

    def daily(self, left: Reals, right: Reals) -> Floats:
        """The inner product of each location and day."""
        products: Floats = np.einsum("lds,lds->ld", self.by_day(left), self.by_day(right))
        return products

    def possible(self, means: Floats) -> Floats:
        """Cut off, in place, what the data cannot be."""
        return means if self.signed else np.clip(means, 0, np.inf, out=means)

    def map(self, work: Callable[[slice], Result]) -> list[Result]:
        """Call ``work`` on a few rows at a time, so that temporary arrays stay small."""
        return self.threads.map(work, self.threads.spans(len(self.values), self.values.size, PARTS))
