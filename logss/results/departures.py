"""What each measure did in an episode or an event, in a result that has several."""

from collections.abc import Sequence

import numpy as np

from logss.results.grouping import Grouped
from logss.results.measures import name_of, score_of
from logss.results.unpacking import StoredResult
from logss.results.wording import Departure
from solver.findings.causes import join_findings
from solver.findings.context import Records
from solver.findings.episodes import FAULT, SHIFT
from solver.measures import CONTRADICTION
from solver.result import Finding, Indexes

_TAKING_PART = 2 / 3  # of the threshold, or of the strongest measure's score if that is lower
_ONE_WAY = 0.6
_WAYS = {1: "up", -1: "down", 0: "mixed"}


def departures(
    result: StoredResult, events: Records, which: Indexes, peaks: Sequence[tuple[int, int]]
) -> list[list[Departure]]:
    """The measures that departed in each group of ``events``, over the cells of those.

    ``which`` has each event's group, and ``peaks`` each group's row and slot to quote.
    """
    count, groups = len(result.measures), len(peaks)
    spans = events["row"], events["start"], events["stop"]
    group = np.repeat(which, events["stop"] - events["start"])
    rows, times = np.array(peaks, np.intp).reshape(-1, 2).T
    strength, typical = np.zeros((2, count, groups))
    found, cells = [], np.maximum(np.bincount(group, minlength=groups), 1)
    for at, measure in enumerate(result.measures):
        names = name_of("observed", at), name_of("expected", at), score_of(at, count)
        observed, expected, scores = (result.spans(name, *spans)[0] for name in names)
        np.maximum.at(strength[at], group, np.abs(scores))
        read, energy = ~np.isnan(observed), np.square(scores, dtype=float)
        seen, due = (np.bincount(group[read], v[read], groups) for v in (observed, expected))
        change = np.divide(seen - due, due, out=np.full(groups, np.nan), where=due > 0).round(3)
        lean = np.bincount(group, energy * np.sign(scores), groups)
        whole = np.bincount(group, energy, groups)
        agreed, typical[at] = np.abs(lean) >= _ONE_WAY * whole, np.sqrt(whole / cells)
        ways = (np.sign(lean) * (agreed & (lean * (seen - due) > 0))).astype(int).tolist()
        there = zip(*(result.cells(name, rows, times).tolist() for name in names[:2]), strict=True)
        # The peak is that of all together. This one may be missing there, or go the other way.
        found.append(
            [
                Departure(measure.name, _WAYS[way], share, (a, b) if way * (a - b) >= 0 else None)
                for way, share, (a, b) in zip(ways, change.tolist(), there, strict=True)
            ]
        )
    # A measure takes part if it does at its peak, and in more than a stray cell of many.
    threshold = result.manifest.threshold
    departed = strength >= _TAKING_PART * np.minimum(strength.max(axis=0), threshold)
    departed &= typical >= _TAKING_PART * np.minimum(typical.max(axis=0), threshold / 2)
    departed |= typical == typical.max(axis=0)
    departed &= strength > 0
    return [[found[at][n] for at in np.flatnonzero(departed[:, n])] for n in range(groups)]


def findings_by_measure(
    result: StoredResult, grouped: Grouped, chosen: Indexes
) -> list[list[Finding]]:
    """For each episode that is a shift or a fault, one finding of each measure that has one."""
    findings, table = grouped.context.findings, grouped.episodes.table[chosen]
    owners, listed = join_findings(grouped.context), []
    for kind, cause, row in table[["kind", "cause", "row"]].tolist():
        own = [findings[at] for at in np.flatnonzero(owners == cause) if kind in (SHIFT, FAULT)]
        own.sort(key=lambda found: (found.label != CONTRADICTION, found.location != row))
        first = {found.measure: found for found in reversed(own)}
        listed.append([first[m.name] for m in result.measures if m.name in first])
    return listed
