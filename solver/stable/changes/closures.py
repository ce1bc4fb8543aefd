"""Zeros that are true: the place was closed, by plan or with the rest of the city."""

from dataclasses import replace

import numpy as np

from solver.result import Finding, Floats, Mask
from solver.stable.changes.frozen import LEAST_HOURS
from solver.stable.constants import SURPRISE, THIRD
from solver.stable.data.panel import EVERYONE, FAULTY, SET_ASIDE, Panel, Rows
from solver.stable.data.rows import true_runs


def without_closures(
    panel: Panel,
    faults: list[Finding],
    expected: Floats,
    planned: Mask | None,
    reference: Rows = EVERYONE,
) -> list[Finding]:
    """Cut the zeros that a closure explains out of the faults, and unmark their cells.

    A sensor that stays at zero after the city has opened again is faulty from then on. Zeros that
    begin and end in the same slots everywhere, within a day, are an outage of the feed.
    """
    zeros = [fault for fault in faults if fault.label == "zeros"]
    if not zeros:
        return faults
    city = panel[reference]
    sound = city.sound
    traffic, usual = (
        np.einsum("lt,lt->t", part, sound) for part in (city.values, expected[reference])
    )
    spans = np.array([(fault.location, fault.start, fault.stop) for fault in zeros])
    _, starts, stops = spans[np.isin(spans[:, 0], np.arange(len(expected))[reference])].T
    kept, reporting = [fault for fault in faults if fault.label != "zeros"], city.reporting.size
    for fault in zeros:
        row, times = fault.location, slice(fault.start, fault.stop)
        together = np.count_nonzero(np.abs(starts - fault.start) < panel.slots_in(12) + 1)
        alike = np.count_nonzero((starts == fault.start) & (stops == fault.stop))
        due, alike = usual[times], alike * (fault.stop - fault.start < panel.slots)
        if (
            2 * together > reporting > max(int(alike), 1)
        ):  # With nobody left to ask, it speaks itself.
            due = np.where(due > 0, due, expected[row, times])
        plenty = SURPRISE * float(panel.quantum[row].sum())
        start = fault.start + _while_empty(traffic[times], due, plenty)
        if _fills_plan(fault, planned):
            start = fault.stop
        elif start > fault.start:
            rest = expected[row, start : fault.stop] * (panel.status[row, start : fault.stop] > 0)
            if rest.size < panel.slots_in(LEAST_HOURS) or rest.sum() <= plenty:
                start = fault.stop
        status = panel.status[row, fault.start : start]
        status[status == FAULTY] = SET_ASIDE
        if start < fault.stop:
            kept.append(replace(fault, start=start))
    return kept


def _while_empty(traffic: Floats, usual: Floats, plenty: float) -> int:
    """For how many slots from the first the other locations are nearly empty."""
    beyond = np.cumsum(traffic - THIRD * usual, dtype=float)
    slots = beyond.size - int(beyond[::-1].argmin())
    return slots if beyond[slots - 1] < -THIRD * plenty else 0


def _fills_plan(fault: Finding, planned: Mask | None) -> bool:
    """Whether it and a stretch of planned time each cover most of the other."""
    if planned is None:
        return False
    _, starts, stops = true_runs(planned[fault.location].reshape(1, -1), 1)
    shared = np.minimum(stops, fault.stop) - np.maximum(starts, fault.start)
    return bool((2 * shared > np.maximum(stops - starts, fault.stop - fault.start)).any())
