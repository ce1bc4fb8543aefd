"""Locations that are the sum of others, as a site is of its two directions."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from logss.ingest.review.subject import Subject
from logss.system import paged
from solver.result import Floats

_TOTAL = re.compile(r"(?i)(?<![a-z])(total|totale|totaal|sum|summe|gesamt)(?![a-z])")
_WIDTHS = (12, 400)
_SAMPLED_ROWS, _SAMPLED_CELLS = 4000, 2**22
_LEAST_ROWS = 12
_AGREE = 0.99


def total_as_location(subject: Subject) -> None:
    sums = {} if subject.trips else _exact_sums(subject.flat)
    if sums:
        totals = sorted(sums)
        subject.in_city[totals] = False
        subject.in_city |= not subject.in_city.any()
        subject.report.warn(
            "total_as_location",
            f"The exact sum of other locations, and so left out of the city's total: "
            f"{subject.show(totals)}. For example, {subject.show(totals[:1])} adds up "
            f"{subject.show(sums[totals[0]], 5)}.",
        )
    known = {*sums, *(int(part) for parts in sums.values() for part in parts)}
    named = [i for i, name in enumerate(subject.ids) if _TOTAL.search(name) and i not in known]
    if named and len(named) < len(subject.ids):
        subject.report.warn(
            "total_as_location",
            f"Read as a location, though it may be a total of others: {subject.show(named, 5)}.",
        )


def _exact_sums(flat: Floats) -> dict[int, NDArray[np.intp]]:
    """Each total's parts. They are guessed from a sample of the rows, and then tried on more."""
    count = flat.shape[1]
    if count < 3:
        return {}
    rows = np.flatnonzero(paged.reduce(np.fmax, flat, 1) > 0)
    sample = paged.take(flat, rows[:: len(rows) // min(_SAMPLED_ROWS, _SAMPLED_CELLS // count) + 1])
    sums: dict[int, NDArray[np.intp]] = {}
    # A gap in any column spoils a row, so close neighbours are also tried on their own.
    for width in _WIDTHS if count > _WIDTHS[0] else _WIDTHS[:1]:
        for first in range(0, max(count - width // 3, 1), width * 2 // 3):
            for total, parts in _guesses(sample[:, first : first + width]):
                if total + first not in sums and _adds_up(sample[:, first + np.r_[total, parts]]):
                    sums[total + first] = parts + first
    largest = int(np.nansum(sample, axis=0).argmax())
    others = np.setdiff1d(np.flatnonzero(np.nansum(sample, axis=0)), [largest, *sums])
    if largest not in sums and len(others) > 1 and _adds_up(sample[:, [largest, *others]]):
        sums[largest] = others
    return {
        total: parts
        for total, parts in sums.items()
        if _adds_up(
            paged.take(
                flat, rows[:: len(rows) * len(parts) // _SAMPLED_CELLS + 1], np.r_[total, parts]
            )
        )
    }


def _guesses(block: Floats) -> Iterator[tuple[int, NDArray[np.intp]]]:
    """With the columns from least to greatest, QR leaves nothing of one that earlier ones make."""
    missing = np.isnan(block)
    usable = np.flatnonzero(missing.mean(axis=0) < 0.9) if len(block) else np.arange(0)
    best = np.argsort(missing[:, usable].sum(axis=1), kind="stable")[: 2 * len(usable) + 40]
    for rows in (best, best[: len(usable) + _LEAST_ROWS]):
        columns = np.flatnonzero(~missing[rows].any(axis=0) & block[rows].any(axis=0))
        if len(columns) >= len(usable):
            break
    if len(columns) < 3 or len(rows) <= len(columns):
        return
    columns = columns[np.argsort(block[np.ix_(rows, columns)].sum(axis=0), kind="stable")]
    matrix = block[np.ix_(rows, columns)].astype(float)
    left = np.abs(np.diagonal(np.linalg.qr(matrix, mode="r")))
    made = left < 1e-5 * np.linalg.norm(matrix, axis=0)
    if made.any():
        weights = np.linalg.lstsq(matrix[:, ~made], matrix[:, made])[0].T
        for total, own in zip(columns[made], weights, strict=True):
            if np.count_nonzero(ones := own > 0.5) > 1 and np.abs(own - ones).max() < 0.05:
                yield int(total), np.sort(columns[~made][ones])


def _adds_up(rows: Floats) -> bool:
    """Whether the first column is the sum of the others, wherever none is blank."""
    whole, values = rows[:, 0], rows[:, 1:]
    judged = ~np.isnan(whole) & (whole != 0)
    agree = np.isclose(np.nansum(values, axis=1, dtype=float), whole, rtol=1e-5, atol=0)
    judged &= agree | ~np.isnan(values).any(axis=1)
    shared = np.count_nonzero(np.abs(values[judged & agree]) > 0, axis=1) > 1
    return bool(shared.sum() >= _LEAST_ROWS and agree[judged].mean() >= _AGREE)
