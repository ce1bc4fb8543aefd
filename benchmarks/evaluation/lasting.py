"""Shifts and sensor faults planted in hourly counts, and how well findings match them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.evaluation.datasets import WEEKS, busy, fold_hours, seasonal_rates, timeline
from solver.result import Finding, Floats, Mask

KINDS = ("shift", "city shift", "zeros", "stuck", "silent", "clock")
REAL = " in real counts"
ROWS = (*KINDS, *(kind + REAL for kind in KINDS))

_WEEK = 168
_CASES = 20  # in one city, each at a location of its own
_MARGIN = 4 * _WEEK  # of history before the first
_ONGOING = 0.25  # the share that lasts to the end of the data
_HOURS = {"shift": (_WEEK, 16 * _WEEK), "fault": (6, 3 * _WEEK), "clock": (_WEEK, 16 * _WEEK)}
_FACTORS = (0.2, 0.4, 0.6, 1.4, 1.7, 2.0)
_TOLERANCE = {"shift": 24, "fault": 2}  # hours by which a start may be off


@dataclass(frozen=True)
class Changed:
    """A slot x weekday x week x location tensor, and what was planted in it."""

    Y: Floats
    mask: Mask
    truth: list[Finding]


def lasting(taxi: Floats, row: str, seed: int) -> Changed:
    """A year of Poisson counts with a season, or of the real ones, changed as ``row`` says."""
    rng = np.random.default_rng(seed)
    kind = row.removesuffix(REAL)
    real = timeline(taxi[:, :, :WEEKS])
    counts = (rng.poisson(seasonal_rates(taxi, rng)) if kind == row else real).astype(np.int64)
    seen = np.ones(counts.shape, dtype=bool)
    places = [None] if kind == "city shift" else rng.permutation(busy(counts))[:_CASES].tolist()
    truth = [_draw(kind, place, len(counts), rng) for place in places]
    for case in truth:
        where = slice(None) if case.location is None else case.location
        run = slice(case.start, case.stop), where
        if case.kind == "shift":
            before = counts[run]
            kept = rng.binomial(before, min(1 + case.size, 1))
            counts[run] = kept + rng.poisson(before * max(case.size, 0))
        elif kind == "clock":
            counts[run] = np.roll(counts[:, where], int(case.size))[run[0]]
        else:
            counts[run] = counts[case.start, where] if kind == "stuck" else 0
            seen[run] = kind != "silent"
    return Changed(fold_hours(counts.astype(np.float32)), fold_hours(seen), truth)


def _draw(kind: str, place: int | None, hours: int, rng: np.random.Generator) -> Finding:
    shift = kind.endswith("shift")
    limits = _HOURS["shift" if shift else "clock" if kind == "clock" else "fault"]
    length = round(np.exp(rng.uniform(*np.log(limits))))
    ongoing = bool(rng.random() < _ONGOING)
    start = hours - length if ongoing else int(rng.integers(_MARGIN, hours - length - _WEEK))
    if shift:
        size = float(rng.choice(_FACTORS)) - 1
        return Finding("shift", None, place, start, start + length, size, ongoing)
    size = float(rng.choice([-1, 1])) if kind == "clock" else 0
    return Finding("fault", kind, place, start, start + length, size, ongoing)


def matched(truth: Sequence[Finding], findings: Sequence[Finding]) -> tuple[float, ...]:
    """The shares of ``truth`` found and dated in time, and the mean start error in hours.

    A case is found by a finding of its kind, label and location that overlaps it. The error is
    NaN if none is found.
    """
    errors, dated = [], 0
    for case in truth:
        offsets = [
            abs(found.start - case.start)
            for found in findings
            if (found.kind, found.label, found.location) == (case.kind, case.label, case.location)
            and found.start < case.stop
            and case.start < found.stop
        ]
        if offsets:
            errors.append(min(offsets))
            dated += min(offsets) <= _TOLERANCE[case.kind]
    error = float(np.mean(errors)) if errors else np.nan
    return len(errors) / len(truth), dated / len(truth), error
