"""The data's unit: the size of one trip or one step of a gauge, and whether it counts."""

import numpy as np

from solver.result import Floats, Mask

_SAMPLE = 50_000
_OFTEN = 10
_LARGEST = 1e9  # in units of a typical value; keeps sums of squares inside float32


def to_units(values: Floats, unit: float) -> Floats:
    """Divide the unit out, in place."""
    limit = min(_LARGEST * unit, float(np.finfo(np.float32).max))
    np.clip(values, -limit, limit, out=values)
    values /= np.float32(unit)
    return values


def samples(Y: Floats, mask: Mask) -> tuple[Floats, Floats]:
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


def find_quantum(sample: Floats, sizes: Floats) -> float:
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


def own_quanta(values: Floats, seen: Mask) -> Floats:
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


def vary_like_counts(values: Floats, seen: Mask, days: int, slots: int) -> bool:
    """Whether cells a slot, a day and a week apart differ nearly as much as counts must.

    Each pair counts for little, so that the queues among whole speeds do not make them counts.
    """
    every = -(-values.size // (4 * _SAMPLE))
    rows, known = values[::every].ravel()[: 8 * _SAMPLE], seen[::every].ravel()[: 8 * _SAMPLE]
    found = []
    for lag in (1, slots, days * slots):
        total = rows[lag:] + rows[:-lag]
        pairs = known[lag:] & known[:-lag] & (total > 0)
        if pairs.any():
            ratio = np.square(rows[lag:] - rows[:-lag])[pairs] / total[pairs]
            found.append(float(np.minimum(ratio, 1).mean()))
    return min(found, default=1.0) > 0.42  # It is 0.52 for Poisson counts.
