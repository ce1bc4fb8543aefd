"""Following episodes from one revision to the next, and deciding what is worth an alert.

Every episode that is news is announced, once, whether a batch or a refit shows it. It is updated
when it has changed markedly, and closed when it has ended, merged into another or vanished.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import orjson

from logss.ingest.fold.recent import reach
from logss.results.describing import describe
from logss.results.grouping import Grouped, Grouper
from solver.findings.context import Records
from solver.findings.table import FAULT, KINDS, SHIFT, priority
from solver.layout import WEEK
from solver.result import Indexes, Mask
from worker.live.alerts import endings, identity
from worker.live.result import LiveResult, Named
from worker.live.state import ENDINGS, MARKS, NEW_MARKS, Changes, State
from worker.store.live import OPEN, parse_open
from worker.store.outbox import Change

Row = dict[str, Any]

_REACH_HOURS = 8 * 24  # Events further apart than this do not bear on each other's episodes.
_NEWS_HOURS = 24
_CLEAR = 1.5  # times the threshold; a fainter episode may come and go with each refit
_GROWTH = {"score": 1.1, "slots": 2.0, "locations": 1.5}
_TRAITS = ("kind", "label", "scope", "direction", "severity")


@dataclass
class Tracked:
    changes: Changes = field(default_factory=dict)
    alerts: list[tuple[Change, Row]] = field(default_factory=list)


def after_batch(
    before: LiveResult, result: LiveResult, spans: list[tuple[int, int]], state: State
) -> Tracked:
    """Group the events near ``spans``, which were scored again, and near the present."""
    context = result.grouper.context
    far, now = context.slots(_REACH_HOURS), result.clock.now
    spans = [*spans, (now - 1, now)]
    windows = [(first - far, stop + far) for first, stop in [*spans, (now, result.clock.extent)]]
    fitted = result.fit.result.episodes()
    near = _within(fitted.episodes.table, windows)
    # A long finding may share its events with earlier ones at its location.
    places = {
        f.location for f in context.findings for a, b in windows if f.stop > a and f.start < b
    }
    findings = [f for f in context.findings if f.location in places]
    grouper = replace(result.grouper, context=replace(context, findings=tuple(findings)))
    stored, own = result.marks_by_part
    nearby = stored["id"][_within(stored, windows) | identity.of_findings(stored)]
    known = identity.renewed(stored[np.isin(stored["id"], nearby)], own)
    events = result.events_with(near[fitted.episodes.of_event])
    named, ended = _name(result, grouper, events, known, endings_of(before))

    table = named.grouped.episodes.table
    marks, episode = named.naming.marks, named.naming.episode
    unknown = _within(table, spans)[episode] & ~_among(marks, known)
    changed = np.bincount(episode, unknown, table.size) > 0
    # An episode at the edge of a window may be cut short, and so is left as it was.
    changed |= named.naming.new & _within(table, [(a - far // 2, b + far // 2) for a, b in spans])
    fresh = _news(result, named, changed)
    marks["seniority"][fresh[episode]] = state.revision
    others = np.sort(priority(fitted.episodes.table[~near]))
    ranks = np.arange(table.size) + 1 + others.size - np.searchsorted(others, priority(table))
    tracked = _tell(result, named, ranks, state, fresh, changed, ended)
    if (changed := changed | fresh).any():
        tracked.changes[NEW_MARKS] = identity.renewed(own, marks[changed[episode]]).tobytes()
    return tracked


def after_refit(before: LiveResult, result: LiveResult, state: State) -> Tracked:
    """Name all episodes of a new fit by the marks of the old."""
    named, ended = _name(result, result.grouper, result.events(), result.marks, endings_of(before))
    count = named.grouped.ids.size
    fresh = _news(result, named, np.zeros(count, bool))
    marks, episode = named.naming.marks, named.naming.episode
    marks["seniority"][fresh[episode]] = state.revision
    tracked = _tell(result, named, np.arange(count) + 1, state, fresh, np.ones(count, bool), ended)
    tracked.changes |= {MARKS: identity.renewed(result.marks, marks).tobytes(), NEW_MARKS: None}
    return tracked


def endings_of(result: LiveResult) -> Records:
    """Format 2 kept none, so there each closed or dismissed episode has ended as it now is."""
    if ENDINGS in result.parts or not (result.remarks or result.state.since):
        return result.endings
    grouped, marks = result.episodes(), result.marks
    told = np.isin(grouped.ids, marks["id"][marks["seniority"] < identity.UNTOLD])
    ended = (told & ~grouped.episodes.table["ongoing"]) | _dismissed(grouped)
    return endings.of(grouped, np.flatnonzero(ended), result.calendar)


def _name(
    result: LiveResult, grouper: Grouper, events: Records, known: Records, ended: Records
) -> tuple[Named, Records]:
    """The episodes and the endings, once each id whose episode has come back worse is finished."""
    named = result.named(grouper, events, known, ended)
    worse, own = endings.worse(named.grouped, ended, result.calendar, result.manifest.threshold)
    if worse.size == 0:
        return named, ended
    whole, ended, open_ids = named.grouped, ended.copy(), _numbers(_open_rows(result))
    # To merge with what has an alert of its own is no return, unless that would be dismissed by it.
    survivors = np.array([whole.merged[i] for i in open_ids if i in whole.merged], np.uint64)
    merges = np.isin(whole.ids[worse], survivors) & ~_dismissed(whole)[worse]
    ended[own[merges]] = endings.of(whole, worse[merges], result.calendar)
    worse, own = worse[~merges], own[~merges]
    for at in own.tolist():
        ended["fate"][at] = endings.next_round(ended, at)
    # An id that had merged into a finished one, and closed, must not go to what is new.
    finished = ended["id"][own].tolist()
    merged = [i for i, kept in whole.merged.items() if kept in finished and i not in open_ids]
    gone = np.zeros(len(merged), endings.ENDING_DTYPE)
    gone["id"], gone["fate"] = merged, endings.REPLACED
    parted = result.named(grouper, events, known, identity.renewed(ended, gone))
    for episode, at in zip(worse.tolist(), own.tolist(), strict=True):
        pieces = parted.grouped.episodes.of_event[whole.episodes.of_event == episode]
        severities = parted.grouped.episodes.table["severity"][pieces[~parted.apart[pieces]]]
        # Parting must not make two mild episodes of a severe one.
        milder = severities.max(initial=-1) < whole.episodes.table["severity"][episode]
        if milder or not parted.apart[pieces].any():
            ended["fate"][at] = endings.REPLACED
    ended = identity.renewed(ended, gone)
    return result.named(grouper, events, known, ended), ended


def _news(result: LiveResult, named: Named, changed: Mask) -> Mask:
    """The episodes to announce. ``changed`` marks those that new readings have just brought.

    Any that ended within the last day of readings is news. An older one, which a refit or a late
    batch shows, is news within ``reach`` if it scores ``_CLEAR`` times the threshold, and within a
    week if it is major or critical.
    """
    table, context = named.grouped.episodes.table, named.grouped.context
    if result.state.since is None:
        return np.zeros(table.size, bool)
    since = result.calendar.locate(np.array([result.state.since]))[0]
    # What the first job had found, its user has seen.
    lasting = np.isin(table["kind"], (FAULT, SHIFT))
    unseen = np.where(lasting, named.naming.new | (table["start"] >= since), changed)
    unseen |= ~lasting & (table["stop"] > since)
    unseen &= (named.naming.seniority == identity.UNTOLD) & ~named.apart & ~named.retired

    age, step = result.clock.now - table["stop"], context.step
    news = (changed | table["ongoing"]) & (age < max(context.slots(_NEWS_HOURS), 2))
    # This is longer than from one refit to the next.
    late = (age < reach(step) // step) & (table["score"] >= _CLEAR * result.manifest.threshold)
    late |= (age < max(WEEK, reach(step)) // step) & (table["severity"] > 0)
    return np.asarray(unseen & (news | (late & (table["stop"] > since))))


def _tell(
    result: LiveResult,
    named: Named,
    ranks: Indexes,
    state: State,
    fresh: Mask,
    changed: Mask,
    ended: Records,
) -> Tracked:
    """The alerts for ``fresh`` episodes, the open ones, and closed ones that have ``changed``."""
    grouped, tracked = named.grouped, Tracked()
    table, calendar = grouped.episodes.table, result.calendar
    ongoing = np.flatnonzero(table["ongoing"])
    kinds = [KINDS[kind] for kind in table["kind"][ongoing].tolist()]
    state.ongoing = dict(zip(grouped.spell(ongoing), kinds, strict=True))

    before, after = _open_rows(result), dict[str, Row]()
    regraded, clearer = np.zeros((2, table.size), bool)
    at, own = endings.matched(grouped, ended)
    now, then = table[at], ended[own]
    recent = (result.clock.now - now["stop"]) * calendar.step < reach(calendar.step)
    regraded[at] = np.where(
        recent, now["severity"] != then["severity"], now["severity"] > then["severity"]
    )
    grown = now["score"] > _GROWTH["score"] * then["score"]
    clearer[at] = recent & (grown | (now["kind"] != then["kind"]))
    again = ((changed & table["ongoing"]) | regraded | clearer) & (
        named.naming.seniority < identity.UNTOLD
    )
    still = np.isin(grouped.ids, np.array(_numbers(before), np.uint64))
    chosen = np.flatnonzero(fresh | again | still)
    rows = rows_of(result, grouped, chosen, ranks[chosen])
    for index, row in zip(chosen.tolist(), rows, strict=True):
        told = before.get(row["id"])
        graded = row["severity"] != told["severity"] if told else regraded[index]
        if fresh[index]:
            tracked.alerts.append(("opened", told := row))
        elif graded or (row["ongoing"] and (told is None or _has_grown(row, told))):
            quiet = row["status"] == "dismissed" and not graded
            tracked.alerts.append(("continued" if quiet else "updated", told := row))
        elif row["ongoing"]:
            tracked.alerts.append(("continued", row))
        if row["ongoing"] and told:
            after[row["id"]] = told
        else:  # To close it again is no message, but where it meets a webhook's filters only now.
            tracked.alerts.append(("closed", row))
    for gone in sorted(before.keys() - {row["id"] for row in rows}):
        survivor = grouped.merged.get(int(gone, 16))
        into = {} if survivor is None else {"merged_into": f"{survivor:016x}"}
        said = dict(result.remarks.get(int(gone, 16), ()))
        tracked.alerts.append(("closed", before[gone] | said | {"ongoing": False} | into))
    if after != before:
        tracked.changes[OPEN] = orjson.dumps(after)

    ended = endings.renewed(ended, endings.of(grouped, chosen[~table["ongoing"][chosen]], calendar))
    wall = int(calendar.walls(result.clock.now)[0])
    part = endings.still_needed(ended, grouped.ids[ongoing], wall, calendar.step).tobytes()
    if part != result.parts.get(ENDINGS):
        tracked.changes[ENDINGS] = part
    return tracked


def rows_of(
    result: LiveResult, grouped: Grouped, chosen: Indexes, ranks: Indexes | None = None
) -> list[Row]:
    columns = describe(result, grouped, chosen, ranks) if chosen.size else {}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _open_rows(result: LiveResult) -> dict[str, Row]:
    """The episodes that were announced and are not closed, as they were last told."""
    return parse_open(result.parts.get(OPEN))


def _numbers(rows: dict[str, Row]) -> list[int]:
    return [int(spelled, 16) for spelled in rows]


def _dismissed(grouped: Grouped) -> Mask:
    ids = [number for number, said in grouped.remarks.items() if said.status == "dismissed"]
    return np.isin(grouped.ids, np.array(ids, np.uint64))


def _within(spans: Records, windows: list[tuple[int, int]]) -> Mask:
    inside = np.zeros(spans.size, bool)
    for first, stop in windows:
        inside |= (spans["stop"] > first) & (spans["start"] < stop)
    return inside


def _among(marks: Records, known: Records) -> Mask:
    whole = f"V{identity.MARK_DTYPE.itemsize}"
    held = set(np.ascontiguousarray(known).view(whole).tolist())
    return np.array([mark in held for mark in marks.view(whole).tolist()], bool)


def _has_grown(row: Row, told: Row) -> bool:
    """Sizes count by ratio, so that a long episode gives few updates."""

    def size(of: Row, name: str) -> float:
        return float(len(of[name]) if name == "locations" else of[name])

    return any(row[name] != told[name] for name in _TRAITS) or any(
        size(row, name) >= ratio * size(told, name) and size(row, name) > 0
        for name, ratio in _GROWTH.items()
    )
