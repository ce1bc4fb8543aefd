"""Episodes as users see them: the same fields in a list, a command's output and a webhook."""

from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from logss.feed import Remark
from logss.results.departures import departures, findings_by_measure
from logss.results.grouping import Grouped
from logss.results.unpacking import StoredResult
from logss.results.wording import Departure, Facts, figure, sentence
from logss.time import wall_time
from logss.time.calendar import Calendar
from solver.findings.episodes import FAULT, KINDS, PLANNED, SCOPES, SEVERITIES, SHIFT, WEATHER
from solver.layout import DAY
from solver.measures import CONTRADICTION
from solver.result import Finding, Indexes

DIRECTIONS = {1: "up", -1: "down", 0: "mixed"}

_UNREMARKED = Remark()
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def describe(
    result: StoredResult, grouped: Grouped, chosen: Indexes, ranks: Indexes | None = None
) -> dict[str, list[Any]]:
    """The ``chosen`` episodes, by column. ``ranks`` are by default those among all episodes."""
    table, calendar = grouped.episodes.table[chosen], result.calendar
    kinds, causes = table["kind"].tolist(), table["cause"].tolist()
    findings = [
        grouped.context.findings[cause] if kind in (SHIFT, FAULT) else None
        for kind, cause in zip(kinds, causes, strict=True)
    ]
    names = {PLANNED: grouped.plan_names, WEATHER: grouped.context.weather}
    labels = [
        names[kind][cause] if kind in names else found and found.label
        for kind, cause, found in zip(kinds, causes, findings, strict=True)
    ]
    size, change, peaks, at_peak = _measure(result, grouped, chosen)
    for at, found in enumerate(findings):
        if found and found.is_change:
            change[at] = found.size
    change = change.round(3)  # The sentence gives the figure that the field does.
    broken = 2 * _filled(grouped, chosen) < table["stop"] - table["start"]
    places = [result.place(row) for row in table["row"].tolist()]
    times = calendar.format(np.r_[table["start"], table["stop"], peaks])
    columns: dict[str, list[Any]] = {
        "id": grouped.spell(chosen),
        "rank": (chosen + 1 if ranks is None else ranks).tolist(),
        "kind": [KINDS[kind] for kind in kinds],
        "label": labels,
        "severity": [SEVERITIES[grade] for grade in table["severity"].tolist()],
        "scope": [SCOPES[scope] for scope in table["scope"].tolist()],
        "direction": [DIRECTIONS[way] for way in table["direction"].tolist()],
        "time": times[: chosen.size],
        "timeEnd": times[chosen.size : 2 * chosen.size],
        "timePeak": times[2 * chosen.size :],
        "t": table["start"].tolist(),
        "slots": (table["stop"] - table["start"]).tolist(),
        "ongoing": table["ongoing"].tolist(),
        "location": [place.location for place in places],
        "name": [place.name for place in places],
        "locations": _members(result, grouped, chosen),
        "events": table["events"].tolist(),
        "score": numbers(table["score"]),
        "size": numbers(size),
        "change": numbers(change),
    }
    graph, rows = grouped.context.graph, table["row"].tolist()
    began = _in_words(calendar, table["start"])
    seconds = np.diff(calendar.instants(np.c_[table["start"], table["stop"]]))[::2].tolist()
    departed: list[list[Departure]] = [[]] * chosen.size
    found_in: list[list[Finding]] = [[]] * chosen.size
    if len(result.measures) > 1:
        which, events = _counted(result, grouped, chosen)
        quoted = list(zip(_lead_rows(grouped, table), peaks.tolist(), strict=True))
        departed = departures(result, grouped.events[events], which, quoted)
        found_in = findings_by_measure(result, grouped, chosen)
        for at, own in enumerate(found_in):  # A live dataset may have found its zeros first.
            if any(found.label == CONTRADICTION for found in own):
                labels[at] = CONTRADICTION
        columns["measures"] = [
            [one.measure for one in own or each]
            for own, each in zip(found_in, departed, strict=True)
        ]
    facts = [
        Facts(
            kind=columns["kind"][at],
            plans=_plan_names(grouped, table[at]) if kinds[at] == PLANNED else (),
            weather=labels[at] if kinds[at] == WEATHER else None,
            direction=columns["direction"][at],
            place=place.name or place.location,
            others=0 if rows[at] == result.city_row else len(columns["locations"][at]) - 1,
            from_origin=bool(graph and graph.source == "edges" and not findings[at]),
            began=began[at],
            seconds=seconds[at],
            broken=bool(broken[at] and table["events"][at] > 1),
            ongoing=columns["ongoing"][at],
            change=float(change[at]),
            peak=at_peak.get(at),
            finding=findings[at],
            departures=departed[at],
            findings=found_in[at],
        )
        for at, place in enumerate(places)
    ]
    columns["text"] = list(map(sentence, facts))
    remarks = [grouped.remarks.get(number, _UNREMARKED) for number in grouped.ids[chosen].tolist()]
    columns["status"] = [remark.status for remark in remarks]
    columns["note"] = [remark.note for remark in remarks]
    columns["figure"] = list(map(figure, facts))
    return columns


def numbers(values: NDArray[Any]) -> list[Any]:
    """Floats with no more digits than float32 holds (55.3, not 55.29999923), None for NaN."""
    packed = np.ascontiguousarray(values, dtype=np.float32)
    listed: list[Any] = orjson.loads(orjson.dumps(packed, option=orjson.OPT_SERIALIZE_NUMPY))
    return listed


def measure_events(
    result: StoredResult, events: NDArray[np.void]
) -> tuple[NDArray[np.floating], ...]:
    """Observed and expected at each event's peak, then summed over its observed cells."""
    rows, start, stop, peak = (events[name] for name in ("row", "start", "stop", "peak"))
    observed, at = result.spans("observed", rows, start, stop)
    expected, _ = result.spans("expected", rows, start, stop)
    edges = np.column_stack([at, at + stop - start]).ravel()
    sums = [
        np.add.reduceat(np.r_[np.where(np.isnan(observed), 0, values), 0], edges, dtype=float)[::2]
        for values in (observed, expected)
    ]
    return observed[at + peak - start], expected[at + peak - start], *sums


def _measure(
    result: StoredResult, grouped: Grouped, chosen: Indexes
) -> tuple[NDArray[np.float64], NDArray[np.float64], Indexes, dict[int, tuple[float, float]]]:
    """Each episode's size, change and peak slot, and by position the values at its peak."""
    table = grouped.episodes.table[chosen]
    which, events = _counted(result, grouped, chosen)
    observed, expected, *sums = measure_events(result, grouped.events[events])
    seen, due = (np.bincount(which, values, chosen.size).astype(float) for values in sums)
    change = np.divide(seen - due, due, out=np.full(chosen.size, np.nan), where=due > 0)

    leads = np.flatnonzero(events == table["lead"][which])
    peaks = table["start"].copy()
    peaks[which[leads]] = grouped.events["peak"][events[leads]]
    values = zip(observed[leads].tolist(), expected[leads].tolist(), strict=True)
    return seen - due, change, peaks, dict(zip(which[leads].tolist(), values, strict=True))


def _counted(result: StoredResult, grouped: Grouped, chosen: Indexes) -> tuple[Indexes, Indexes]:
    """As ``events_of``. The city's events hold what its locations' do, so only one sort counts."""
    table = grouped.episodes.table[chosen]
    which, events = grouped.events_of(chosen)
    by_city = (table["row"] == result.city_row) & (table["lead"] >= 0)
    counts = (grouped.events["row"][events] == result.city_row) == by_city[which]
    return which[counts], events[counts]


def _lead_rows(grouped: Grouped, table: NDArray[np.void]) -> list[int]:
    """Where each episode peaks, which need not be where it began."""
    rows = grouped.events["row"]
    return [row if lead < 0 else rows[lead] for row, lead in table[["row", "lead"]].tolist()]


def _filled(grouped: Grouped, chosen: Indexes) -> NDArray[np.float64]:
    """For each episode, the slots in which it has an event at any location."""
    which, events = grouped.events_of(chosen)
    apart = which * 2**32  # so that one order and one running maximum serve all
    starts, stops = (grouped.events[edge][events] + apart for edge in ("start", "stop"))
    order = np.argsort(starts)
    reached = np.maximum.accumulate(stops[order])
    new = reached - np.maximum(starts[order], np.r_[0, reached[:-1]])
    return np.bincount(which[order], new, chosen.size).astype(float)


def _plan_names(grouped: Grouped, episode: np.void) -> list[str]:
    """A planned episode's own name, and for the city those of other holidays that it runs over."""
    entries = [int(episode["cause"])]
    if episode["row"] == grouped.context.city_row:
        days = grouped.holidays
        middles = (days["start"] + days["stop"]) // 2
        within = days["entry"][(episode["start"] <= middles) & (middles < episode["stop"])].tolist()
        entries = within if entries[0] in within else entries
    return list(dict.fromkeys(grouped.plan_names[entry] for entry in entries))


def _members(result: StoredResult, grouped: Grouped, chosen: Indexes) -> list[list[str]]:
    members = grouped.episodes.members
    firsts, stops = np.searchsorted(members["episode"], [chosen, chosen + 1]).tolist()
    rows, ids = members["row"], result.ids
    return [ids[rows[first:stop]].tolist() for first, stop in zip(firsts, stops, strict=True)]


def _in_words(calendar: Calendar, times: Indexes) -> list[str]:
    """Like "Thu 4 Jan 2018 09:00", in any locale; with no dates, "Thu 09:00 of week 1"."""
    words = []
    for t, wall in zip(times.tolist(), calendar.walls(times).tolist(), strict=True):
        moment = wall_time.to_datetime(wall)
        day = _WEEKDAYS[moment.weekday()]
        clock = f" {moment.hour:02}:{moment.minute:02}" if calendar.step < DAY else ""
        if calendar.start:
            words.append(f"{day} {moment.day} {_MONTHS[moment.month - 1]} {moment.year}{clock}")
        else:
            words.append(f"{day}{clock} of week {t // (7 * calendar.slots) + 1}")
    return words
