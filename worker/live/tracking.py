"""Following episodes from one revision to the next, and deciding what is worth an alert.

An episode is announced once, when a batch shows it and it is recent. It is updated when it has
changed markedly, and closed when it has ended, merged into another or vanished.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import orjson

from solver.findings.context import Indexes, Records
from solver.findings.episodes import FAULT, KINDS, SHIFT
from solver.result import Mask
from worker.live import identity
from worker.live.result import LiveResult
from worker.live.state import MARKS, NEW_MARKS, Changes, State
from worker.results.describing import describe
from worker.results.grouping import Grouped
from worker.store.live import OPEN
from worker.store.outbox import Change

Row = dict[str, Any]

_REACH_HOURS = 8 * 24  # Events further apart than this do not bear on each other's episodes.
_RECENT_HOURS = 24
_MOST_OPENED = 5  # by one batch
_GROWTH = {"score": 1.1, "slots": 2.0, "locations": 1.5}


@dataclass
class Tracked:
    changes: Changes = field(default_factory=dict)
    alerts: list[tuple[Change, Row]] = field(default_factory=list)


def after_batch(result: LiveResult, spans: list[tuple[int, int]], state: State) -> Tracked:
    """Group the events near ``spans``, which were scored again, and near the present."""
    reach = result.grouper.context.slots(_REACH_HOURS)
    spans = [*spans, (result.clock - 1, result.clock)]
    windows = [(first - reach, stop + reach) for first, stop in spans]
    fitted = result.fit.result.episodes()
    near = _within(fitted.episodes.table, windows)
    context = result.grouper.context
    findings = [f for f in context.findings if any(f.stop > a and f.start < b for a, b in windows)]
    grouper = replace(result.grouper, context=replace(context, findings=tuple(findings)))
    grouped = grouper.group(result.events_with(near[fitted.episodes.of_event]))

    stored, own = result.marks_by_part
    nearby = stored["id"][_within(stored, windows) | identity.of_findings(stored)]
    known = identity.renewed(stored[np.isin(stored["id"], nearby)], own)
    grouped, naming = result.lasting(grouped, known)

    marks, episode = identity.marks_of(grouped)
    table = grouped.episodes.table
    marks["seniority"] = naming.seniority[episode]
    touched = _within(table, spans)
    unknown = touched[episode] & ~_among(marks, known)
    changed = np.bincount(episode, unknown, table.size) > 0
    # An episode at the edge of a window may be cut short, and so is left as it was.
    changed |= naming.new & _within(table, [(a - reach // 2, b + reach // 2) for a, b in spans])

    fresh = _worth_opening(result, table, naming, changed)
    again = np.flatnonzero(changed & table["ongoing"] & (naming.seniority < identity.SPLIT_OFF))
    marks["seniority"][np.isin(episode, fresh)] = state.revision
    changed[fresh] = True
    others = np.sort(fitted.episodes.table["weight"][~near])
    ranks = np.arange(table.size) + 1 + others.size - np.searchsorted(others, table["weight"])
    tracked = _tell(result, grouped, ranks, state, fresh, again)
    if changed.any():
        tracked.changes[NEW_MARKS] = identity.renewed(own, marks[changed[episode]]).tobytes()
    return tracked


def after_refit(result: LiveResult, state: State) -> Tracked:
    """Name all episodes of a new fit by the marks of the old. A refit opens nothing."""
    grouped = result.grouper.group(result.events())
    grouped, naming = result.lasting(grouped, result.marks)
    marks, episode = identity.marks_of(grouped)
    marks["seniority"] = naming.seniority[episode]
    nothing = np.empty(0, np.intp)
    tracked = _tell(result, grouped, np.arange(grouped.ids.size) + 1, state, nothing, nothing)
    tracked.changes |= {MARKS: identity.renewed(result.marks, marks).tobytes(), NEW_MARKS: None}
    return tracked


def _within(spans: Records, windows: list[tuple[int, int]]) -> Mask:
    inside = np.zeros(spans.size, bool)
    for first, stop in windows:
        inside |= (spans["stop"] > first) & (spans["start"] < stop)
    return inside


def _among(marks: Records, known: Records) -> Mask:
    whole = f"V{identity.MARK_DTYPE.itemsize}"
    held = set(np.ascontiguousarray(known).view(whole).tolist())
    return np.array([mark in held for mark in marks.view(whole).tolist()], bool)


def _worth_opening(
    result: LiveResult, table: Records, naming: identity.Naming, changed: Mask
) -> Indexes:
    """The most important that are news. One that must wait its turn does while it goes on."""
    assert result.state.since is not None
    since = result.calendar.locate(np.array([result.state.since]))[0]
    recent = max(result.grouper.context.slots(_RECENT_HOURS), 2)
    lasting = np.isin(table["kind"], (FAULT, SHIFT))
    news = changed & (naming.new | ~lasting)
    news |= (changed | (table["ongoing"] & (table["stop"] > result.fit.end))) & (
        table["start"] >= since
    )
    news &= (naming.seniority == identity.UNTOLD) & (table["stop"] > result.clock - recent)
    return np.flatnonzero(news)[:_MOST_OPENED]


def _tell(
    result: LiveResult,
    grouped: Grouped,
    ranks: Indexes,
    state: State,
    fresh: Indexes,
    again: Indexes,
) -> Tracked:
    """The alerts for ``fresh`` episodes, for those that go on ``again``, and for the open ones."""
    table, tracked = grouped.episodes.table, Tracked()
    ongoing = np.flatnonzero(table["ongoing"])
    kinds = [KINDS[kind] for kind in table["kind"][ongoing].tolist()]
    state.ongoing = dict(zip(grouped.spell(ongoing), kinds, strict=True))

    before: dict[str, Row] = orjson.loads(result.parts.get(OPEN, b"{}"))
    still = np.flatnonzero(np.isin(grouped.ids, np.array([int(i, 16) for i in before], np.uint64)))
    chosen = np.unique(np.r_[fresh, again, still])
    after: dict[str, Row] = {}
    rows = rows_of(result, grouped, chosen, ranks[chosen])
    for at, row in zip(chosen.tolist(), rows, strict=True):
        told = before.get(row["id"])
        if at in fresh:
            tracked.alerts.append(("opened", told := row))
        elif row["ongoing"] and (told is None or _has_grown(row, told)):
            told = row
            tracked.alerts.append(("continued" if row["status"] == "dismissed" else "updated", row))
        elif row["ongoing"]:
            tracked.alerts.append(("continued", row))
        if row["ongoing"] and told:
            after[row["id"]] = told
        else:
            tracked.alerts.append(("closed", row))
    for gone in sorted(before.keys() - {row["id"] for row in rows}):
        survivor = grouped.merged.get(int(gone, 16))
        into = {} if survivor is None else {"merged_into": f"{survivor:016x}"}
        tracked.alerts.append(("closed", before[gone] | {"ongoing": False} | into))
    if after != before:
        tracked.changes[OPEN] = orjson.dumps(after)
    return tracked


def rows_of(
    result: LiveResult, grouped: Grouped, chosen: Indexes, ranks: Indexes | None = None
) -> list[Row]:
    columns = describe(result, grouped, chosen, ranks) if chosen.size else {}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _has_grown(row: Row, told: Row) -> bool:
    """Sizes count by ratio, so that a long episode gives few updates."""

    def size(of: Row, name: str) -> float:
        return float(len(of[name]) if name == "locations" else of[name])

    return any(row[name] != told[name] for name in ("kind", "label", "scope", "direction")) or any(
        size(row, name) >= ratio * size(told, name) and size(row, name) > 0
        for name, ratio in _GROWTH.items()
    )
