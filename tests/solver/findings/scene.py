"""Hourly events written by hand, and the cells that would have given them."""

import numpy as np

from solver.findings.context import PLAN_DTYPE, Context, MeasureCells
from solver.findings.episodes import group_events
from solver.findings.events import EVENT_DTYPE
from solver.measures.sorts import Measure

USUAL = 100


class Cells(dict):
    def cells(self, name, rows, times):
        return self[name][rows, times]

    def rows(self, name, rows, first, stop):
        return self[name][rows, first:stop]


def event(row, start, stop, score=8.0):
    return row, start, stop, (start + stop) // 2, abs(score), np.sign(score), abs(score)


def factor(score):
    """A score of 8 doubles or halves the traffic."""
    return (1 + abs(score) / 8) ** np.sign(score)


def context_of(events, count, end, findings=(), plans=(), narrow=False, **known):
    """An event of the city moves every location, unless it is ``narrow``: then the others did."""
    observed, scores = np.full((count + 1, end), USUAL, "f4"), np.zeros((count + 1, end), "f4")
    night = np.where(np.arange(end) % 24 < 6, 0.1, 1).astype("f4")
    for found in findings:
        rows = slice(None) if found.location is None else found.location
        left = {"zeros": 0, "silent": np.nan}.get(found.label, 1 + found.size * found.is_change)
        observed[rows, found.start : found.stop] *= left
    for row, start, stop, _, score, way, _ in sorted(events.tolist(), reverse=True):
        scores[row, start:stop] = score * way
        if row < count or not narrow:
            cells = observed[row if row < count else slice(None), start:stop]
            cells[cells != 0] = USUAL * factor(score * way)
    expected = np.full_like(observed, USUAL)
    observed[count], expected[count] = np.nansum(observed[:count], axis=0), USUAL * count
    cells = Cells(observed=observed * night, expected=expected * night, score=scores)
    plans = np.array(list(plans), PLAN_DTYPE)
    return Context(
        *(count, 3600, 24, end, end, 4.5, [MeasureCells(Measure(""), cells, *cells)]),
        findings=tuple(findings),
        plans=plans,
        plan_names=[f"Entry {n}" for n in range(plans["entry"].max(initial=-1) + 1)],
        **known,
    )


def grouped(events, count, end, **known):
    events = np.array(list(events), EVENT_DTYPE)
    return group_events(events, context_of(events, count, end, **known))
