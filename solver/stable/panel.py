"""The data as Stable LOGSS holds it: a row a location, in time order, free of its unit."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from solver.layout import HOUR
from solver.result import Floats, Mask, Progress
from solver.stable.filters import Reals, Scalar, timeline

MISSING, FAULTY, SET_ASIDE, USABLE = range(4)
"""A cell's status. One that is set aside is real traffic, but teaches nothing of normal."""

_SAMPLE = 50_000
_OFTEN = 10
_LARGEST = 1e9  # in units of a typical value; keeps sums of squares inside float32
_BLOCK, _LARGEST_BLOCK = 2**17, 2**19  # cells

Rows: TypeAlias = slice | NDArray[np.intp]
Result = TypeVar("Result")


@dataclass
class Crew:
    """Runs a function over blocks, on threads, and reports progress from the calling thread."""

    threads: int = 1
    progress: Progress | None = None
    _sweeps: float = 0.0

    def map(self, work: Callable[[slice], Result], blocks: list[slice]) -> list[Result]:
        """The blocks do not depend on the threads, so neither do the results."""
        threads = min(self.threads, len(blocks))
        pool = ThreadPoolExecutor(threads)
        try:
            results = []
            for result in pool.map(work, blocks) if threads > 1 else map(work, blocks):
                results.append(result)
                self._sweeps += 1 / len(blocks)
                if self.progress:  # a fit takes about ten sweeps
                    self.progress(min(0.08 * self._sweeps, 0.9 - 1 / (1 + max(self._sweeps, 9))))
            return results
        finally:
            pool.shutdown(cancel_futures=True)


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
    crew: Crew = field(default_factory=Crew)

    @classmethod
    def of(cls, Y: Floats, mask: Mask, step: int, crew: Crew | None = None) -> Self:
        """Rearrange and measure a tensor of slot x weekday x week x location."""
        crew = crew or Crew()
        sample, sizes = _samples(Y, mask)
        quantum = _quantum(sample, sizes)
        unit = quantum or float(np.median(sizes))
        values, status = np.empty(Y.T.shape, np.float32), np.empty(Y.T.shape, np.uint8)

        def fill(rows: slice) -> bool:
            values[rows], status[rows] = Y.T[rows], mask.T[rows]
            status[rows] *= USABLE
            return bool(to_units(values[rows], unit).min() < 0)

        signed = any(crew.map(fill, spans(len(values), values.size)))
        values, status = timeline(values), timeline(status)
        slots, days = Y.shape[:2]
        if quantum:
            quanta = np.ones_like(values[:, :1])
            counting = quanta * (not signed and _dispersion(values, status > 0, days, slots) > 0.5)
        else:
            quanta = _own_quanta(values, status > 0)
            counting = quanta * (not signed)
        return cls(values, status, days, slots, step, unit, quanta, counting, signed, crew)

    def __getitem__(self, rows: Rows) -> Self:
        return replace(
            self,
            values=self.values[rows],
            status=self.status[rows],
            quantum=self.quantum[rows],
            counting=self.counting[rows],
        )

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

    def slots_in(self, hours: float) -> int:
        """The whole slots that fit in this many hours."""
        return int(hours * HOUR / self.step)

    def by_day(self, cells: NDArray[Scalar]) -> NDArray[Scalar]:
        """A view as location x day x slot."""
        return cells.reshape(len(cells), -1, self.slots)

    def by_week(self, cells: NDArray[Scalar]) -> NDArray[Scalar]:
        """A view as location x week x slot of the week."""
        return cells.reshape(len(cells), -1, self.days * self.slots)

    def daily(self, left: Reals, right: Reals) -> Floats:
        """The inner product of each location and day."""
        products: Floats = np.einsum("lds,lds->ld", self.by_day(left), self.by_day(right))
        return products

    def possible(self, means: Floats) -> Floats:
        """Cut off, in place, what the data cannot be."""
        return means if self.signed else np.clip(means, 0, np.inf, out=means)

    def map(self, work: Callable[[slice], Result]) -> list[Result]:
        """Call ``work`` on a few rows at a time, so that temporary arrays stay small."""
        return self.crew.map(work, spans(len(self.values), self.values.size))


def to_units(values: Floats, unit: float) -> Floats:
    """Divide the unit out, in place."""
    limit = min(_LARGEST * unit, float(np.finfo(np.float32).max))
    np.clip(values, -limit, limit, out=values)
    values /= np.float32(unit)
    return values


def spans(length: int, cells: int) -> list[slice]:
    """Cut an axis of an array of ``cells`` cells into blocks of similar size."""
    block = min(max(cells // 32, _BLOCK), _LARGEST_BLOCK)
    width = -(-length // -(-cells // block))
    return [slice(start, min(start + width, length)) for start in range(0, length, width)]


def _samples(Y: Floats, mask: Mask) -> tuple[Floats, Floats]:
    """Some of the readings, and the sizes of some that are not 0."""
    if Y.size > 4 * _SAMPLE:
        cells = np.unravel_index(np.random.default_rng(0).integers(Y.size, size=_SAMPLE), Y.shape)
        sample = Y[cells][mask[cells]]
        if np.count_nonzero(sample) > _SAMPLE // 20:
            return sample, np.abs(sample[sample != 0])
    return _thin(Y[mask]), _thin(np.abs(Y[Y != 0]))


def _thin(values: Floats) -> Floats:
    if values.size <= _SAMPLE:
        return values
    return values[np.random.default_rng(0).integers(values.size, size=_SAMPLE)]


def _quantum(sample: Floats, sizes: Floats) -> float:
    """The size of one trip or one step of a gauge, or 0 if the values are continuous."""
    levels, frequency = np.unique(np.concatenate([sample, sizes]), return_counts=True)
    if levels.size >= 3:
        common = np.sort(levels[np.argsort(-frequency, kind="stable")[:64]]).astype(np.float64)
        gap = float(np.diff(common).min())
        gap = float(np.abs(common).max() / np.round(np.abs(common).max() / gap))
        if np.median(sizes) < 1e5 * gap and _on_lattice(sizes, gap):
            return gap
    if sizes.size == 0 or (np.median(sizes) < 1e5 and _on_lattice(sizes, 1.0)):
        return 1.0
    if np.mean(sample == 0) > 0.5:  # rare amounts, such as fares: a small one acts as a trip
        return float(np.quantile(sizes, 0.05))
    return 0.0


def _own_quanta(values: Floats, seen: Mask) -> Floats:
    """Find the counters among continuous data: they often read 0, and often one least value."""
    least = np.zeros_like(values[:, :1])
    rows = np.flatnonzero(np.count_nonzero((values == 0) & seen, axis=1) >= _OFTEN)
    for row in rows:
        smallest = values[row].min(where=values[row] > 0, initial=_LARGEST)
        least[row] = smallest * (np.count_nonzero(values[row] == smallest) >= _OFTEN)
    return least


def _on_lattice(sizes: Floats, gap: float) -> bool:
    multiples = sizes.astype(np.float64) / gap
    return bool(np.mean(np.abs(multiples - np.maximum(np.round(multiples), 1)) < 0.05) > 0.9)


def _dispersion(values: Floats, seen: Mask, days: int, slots: int) -> float:
    """Variance over mean, about 1 for Poisson counts, from cells a slot, day or week apart."""
    every = -(-values.size // (4 * _SAMPLE))
    rows, known = values[::every].ravel()[: 8 * _SAMPLE], seen[::every].ravel()[: 8 * _SAMPLE]
    found = []
    for lag in (1, slots, days * slots):
        total = rows[lag:] + rows[:-lag]
        pairs = known[lag:] & known[:-lag] & (total > 0)
        if pairs.any():
            ratio = np.square(rows[lag:] - rows[:-lag])[pairs] / total[pairs]
            found.append(float(np.minimum(ratio, 4).mean()))
    return min(found, default=1.0)
