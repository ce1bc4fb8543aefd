"""Following episodes from one revision to the next, and picking those that webhooks may hear of.

An episode is *announced* once it is news, whether a batch or a refit shows it. From then on it is
reported while it is ongoing, when it ends, and when it turns out worse. ``worker.alert`` decides
what each webhook makes of that.
"""

from dataclasses import dataclass, replace

import numpy as np

from logss.ingest.fold.recent import reach
from logss.results.describing import describe
from logss.results.grouping import Grouped, Grouper
from solver.findings.context import Records
from solver.findings.table import FAULT, KINDS, SHIFT, priority
from solver.layout import WEEK
from solver.result import Indexes, Mask
from worker.alert import Revision, Row
from worker.live.alerts import endings, identity
from worker.live.result import LiveResult, Named
from worker.live.state import ENDINGS, MARKS, NEW_MARKS, Changes, State
from worker.store.live import OPEN

_REACH_HOURS = 8 * 24  # Events further apart than this do not bear on each other's episodes.
_NEWS_HOURS = 24
_CLEAR = 1.5  # times the threshold; a fainter episode may come and go with each refit
_CLEARER = 1.1


@dataclass(frozen=True)
class Tracked:
    changes: Changes
    revision: Revision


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
    tracked = _tell(result, named, ranks, state, fresh, ended)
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
    tracked = _tell(result, named, np.arange(count) + 1, state, fresh, ended)
    tracked.changes.update(
        {MARKS: identity.renewed(result.marks, marks).tobytes(), NEW_MARKS: None}
    )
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
    worse, own = endings.worse(
        named.grouped, ended, result.calendar, result.manifest.threshold, result.overlay.pause
    )
    if worse.size == 0:
        return named, ended
    whole, ended, open_ids = named.grouped, ended.copy(), _ongoing(result.state)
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
    result: LiveResult, named: Named, ranks: Indexes, state: State, fresh: Mask, ended: Records
) -> Tracked:
    """Report the ``fresh`` episodes, and the announced ones that a webhook may have to hear of."""
    grouped, naming = named.grouped, named.naming
    table, calendar = grouped.episodes.table, result.calendar
    was_ongoing, ongoing = _ongoing(state), np.flatnonzero(table["ongoing"])
    kinds = [KINDS[kind] for kind in table["kind"][ongoing].tolist()]
    state.ongoing = dict(zip(grouped.spell(ongoing), kinds, strict=True))

    due = table["ongoing"].copy()
    due[naming.claims["episode"][np.isin(naming.claims["id"], was_ongoing)]] = True
    at, own = endings.matched(grouped, ended)
    now, then = table[at], ended[own]
    recent = (result.clock.now - now["stop"]) * calendar.step < reach(calendar.step)
    clearer = (now["score"] > _CLEARER * then["score"]) | (now["kind"] != then["kind"])
    due[at] |= (now["severity"] > then["severity"]) | (recent & clearer)
    chosen = np.flatnonzero(fresh | (due & (naming.seniority < identity.UNTOLD)))
    rows, kin = rows_of(result, grouped, chosen, ranks[chosen]), dict[str, list[str]]()
    claims = naming.claims[np.isin(naming.claims["episode"], chosen)]
    for number, index in np.unique(claims[claims["id"] != grouped.ids[claims["episode"]]]).tolist():
        kin.setdefault(f"{grouped.ids[index]:016x}", []).append(f"{number:016x}")
    former = {place.location: place.former for place in result.locations if rows and place.former}
    tracked = Tracked({OPEN: None}, Revision({row["id"]: row for row in rows}, kin, former))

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


def _ongoing(state: State) -> identity.Ids:
    return np.array([int(spelled, 16) for spelled in state.ongoing], np.uint64)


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
