"""Locations that copy another or add up others, and so would count twice in the city.

Two counters differ at least by chance, which is about the square root of a count. A total keeps
far closer to its parts than that. A copy must be equal, as neighbours may see the same vehicles.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from logss.ingest.ingested import Location
from logss.ingest.parse.ids import TOTAL
from logss.ingest.report import listing
from logss.ingest.review.subject import Subject
from logss.system import paged
from solver import Notice
from solver.result import Floats, Indexes, Mask

_WIDTHS = (12, 400)
_SAMPLED_ROWS, _SAMPLED_CELLS = 4000, 2**22
_LEAST_ROWS, _LEAST_VALUES = 12, 5
_AGREE = 0.98
_ROUNDING, _NEAR, _OF_CHANCE = 1e-5, 0.02, 0.25

Sum = tuple[int, Indexes]
"""A total and its parts. A part comes twice if the total also includes a subtotal of it."""


def total_as_location(subject: Subject) -> None:
    found, places = dict[int, Indexes](), subject.folded.locations
    if not subject.trips:
        rows = np.flatnonzero(paged.reduce(np.fmax, subject.flat, 1) > 0)
        found = totals(lambda *at: paged.take(subject.flat, *at), rows, subject.in_city)
    if found:
        subject.in_city[list(found)] = False
        subject.report.warnings.append(left_out(found, places))
    known = {*found, *(int(part) for parts in found.values() for part in parts)}
    named = [i for i, name in enumerate(subject.ids) if TOTAL.search(name)]
    doubtful = [i for i in named if subject.in_city[i] and i not in known]
    if doubtful and len(named) < len(places):
        subject.report.warn(
            "total_as_location",
            f"Counted in the city's total, as no other locations add up to it: "
            f"{subject.show(doubtful, 5)}. If it is a total all the same, remove its rows or its "
            "column, or list only the other columns in `value_column`.",
        )


def left_out(found: dict[int, Indexes], places: Sequence[Location]) -> Notice:
    names, first = [place.name or place.location for place in places], min(found)
    parts = [names[part] for part in np.unique(found[first])]
    return Notice(
        "total_as_location",
        "A copy or a sum of other locations, and so left out of the city's total: "
        f"{listing([names[total] for total in sorted(found)], 10)}. For example, "
        f"{listing([names[first]])} {'adds up' if parts[1:] else 'copies'} {listing(parts, 5)}.",
    )


def totals(
    take: Callable[[Indexes, Indexes], Floats], rows: Indexes, in_city: Mask
) -> dict[int, Indexes]:
    """The parts of each total that is ``in_city``, guessed from a sample and then tried on more.

    ``take`` gives some of the ``rows`` at some locations, with NaN for no reading.
    """
    members, found = np.flatnonzero(in_city), dict[int, Indexes]()
    if len(members) < 2 or len(rows) < _LEAST_ROWS:
        return found
    most = max(min(_SAMPLED_ROWS, _SAMPLED_CELLS // len(members)), _LEAST_ROWS)
    sample = take(rows[:: len(rows) // most + 1], members)

    def is_made_of(column: int, total: int) -> bool:
        return column == total or any(is_made_of(part, total) for part in found.get(column, ()))

    for total, parts in _guesses(sample, found):
        columns = np.r_[total, parts]
        if total in found or not _adds_up(sample[:, columns]):
            continue
        more = rows[:: len(rows) * len(parts) // _SAMPLED_CELLS + 1]
        if not any(is_made_of(part, total) for part in parts) and (
            len(more) == len(sample) or _adds_up(take(more, members[columns]))
        ):
            found[total] = parts
    return {int(members[total]): members[parts] for total, parts in found.items()}


def _guesses(sample: Floats, found: dict[int, Indexes]) -> Iterator[Sum]:
    """Copies anywhere, sums among neighbours, and the sum of all. ``found`` grows meanwhile."""
    count, firsts = sample.shape[1], dict[bytes, int]()
    for column, values in enumerate(sample.T):
        if (first := firsts.setdefault(values.tobytes(), column)) != column:
            yield column, np.array([first])
    # A gap in any column spoils a row, so close neighbours are also tried on their own.
    for width in _WIDTHS if count > _WIDTHS[0] else _WIDTHS[:1]:
        for first in range(0, max(count - width // 3, 1), width * 2 // 3):
            for total, parts in _combinations(sample[:, first : first + width]):
                twice = {*parts[1:][np.diff(parts) == 0] + first}
                subtotals = (own for own in found.values() if twice.issuperset(own))
                if not twice or twice == set().union(*subtotals):
                    yield total + first, parts + first
                if len(parts) == 1:  # Of two copies, the one with more gaps is to go.
                    yield int(parts[0]) + first, np.array([total + first])
    sizes = np.nansum(sample, axis=0)
    largest = int(sizes.argmax())
    for without in ([largest, *found], [largest]):
        if len(others := np.setdiff1d(np.flatnonzero(sizes), without)):
            yield largest, others


def _combinations(block: Floats) -> Iterator[Sum]:
    """With the columns from least to greatest, QR leaves little of one that earlier ones make."""
    missing = np.isnan(block)
    usable = np.flatnonzero(missing.mean(axis=0) < 0.9)
    best = np.argsort(missing[:, usable].sum(axis=1), kind="stable")[: 2 * len(usable) + 40]
    for rows in (best, best[: len(usable) + _LEAST_ROWS]):
        columns = np.flatnonzero(~missing[rows].any(axis=0) & block[rows].any(axis=0))
        if len(columns) >= len(usable):
            break
    if len(columns) < 2 or len(rows) <= len(columns):
        return
    columns = columns[np.argsort(block[np.ix_(rows, columns)].sum(axis=0), kind="stable")]
    matrix = block[np.ix_(rows, columns)].astype(float)
    left = np.abs(np.diagonal(np.linalg.qr(matrix, mode="r")))
    size = np.linalg.norm(matrix, axis=0)
    exact = left < _ROUNDING * size
    near = left < _slack(size, np.sqrt(np.abs(matrix).sum(axis=0)))
    for made in (exact, near) if (near > exact).any() else (exact,):
        if not made.any():
            continue
        weights = np.linalg.lstsq(matrix[:, ~made], matrix[:, made])[0].T
        for total, own in zip(columns[made], weights, strict=True):
            times = own.round().clip(0, 3).astype(int)
            if times.any() and np.abs(own - times).max() < 0.3:
                yield int(total), np.sort(np.repeat(columns[~made], times))


def _slack(size: NDArray[np.float64], chance: NDArray[np.float64]) -> NDArray[np.float64]:
    """How far a total may be from its parts."""
    return np.minimum(_NEAR * size, _OF_CHANCE * chance)


def _adds_up(rows: Floats) -> bool:
    """Whether the first column copies the second, or is about the sum of all the others."""
    rows = rows[np.abs(rows[:, 0]) > 0].astype(float)
    whole, parts = np.abs(rows[:, 0]), rows[:, 1:]
    off = np.abs(np.nansum(parts, axis=1) - rows[:, 0])
    equal = off <= _ROUNDING * whole
    if parts.shape[1] == 1:
        usual = np.unique(whole, return_counts=True)[1]
        varied = len(usual) >= _LEAST_VALUES and len(whole) - usual.max() >= _LEAST_ROWS
        return bool(varied and equal.mean() >= _AGREE)
    judged = np.flatnonzero(equal | ~np.isnan(parts).any(axis=1))
    judged = judged[np.argsort(off[judged])[: round(_AGREE * len(judged))]]
    whole, parts = whole[judged], np.nan_to_num(np.abs(parts[judged]))
    lesser = parts.sum(axis=1) - parts.max(axis=1)  # Without these, it would be a near copy.
    slack = min(_slack(whole.sum(), np.sqrt(whole).sum()), _OF_CHANCE * lesser.sum())
    return bool(np.count_nonzero(lesser) >= _LEAST_ROWS and off[judged].sum() <= slack)
