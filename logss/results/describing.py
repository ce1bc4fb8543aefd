"""Episodes as users see them: the same fields in a list, a command's output and a webhook."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from logss.feed import Remark
from logss.results.departures import departures
from logss.results.grouping import Grouped
from logss.results.unpacking import StoredResult
from logss.results.wording import Departure, Facts, figure, sentence
from logss.time import wall_time
from logss.time.calendar import Calendar
from solver.findings import queues
from solver.findings.context import Context, Records
from solver.findings.lasting import join_findings
from solver.findings.measurement import Reals
from solver.findings.reference import Regions
from solver.findings.table import FAULT, KINDS, PLANNED, SCOPES, SEVERITIES, SHIFT, WEATHER
from solver.findings.timeline import heaviest
from solver.layout import DAY
from solver.measures.contradictions import CONTRADICTION
from solver.result import Indexes, Mask

DIRECTIONS = {1: "up", -1: "down", 0: "mixed"}

_UNREMARKED = Remark()
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def describe(
    result: StoredResult, grouped: Grouped, chosen: Indexes, ranks: Indexes | None = None
) -> dict[str, list[Any]]:
    """The ``chosen`` episodes, by column. ``ranks`` are by default those among all episodes."""
    episodes, context, calendar = grouped.episodes[chosen], grouped.context, result.calendar
    table, (regions, _) = episodes.table, episodes.regions(result.city_row)
    rows, peaks = _peaks(grouped, table)
    tails, reaches, delays = _queues(context, table, regions, rows, peaks)
    each, departed, measured = departures(context, regions, rows, peaks)
    said = _said(context, table, each, departed)
    # The figures are the main measure's, unless another has the shift or the fault.
    own = np.where(np.isin(table["kind"], (SHIFT, FAULT)), table["cause"], -1)
    own = np.append(context.finding_measures, 0)[own]
    places = [result.place(row) for row in table["row"].tolist()]
    times = calendar.format(np.r_[table["start"], table["stop"], peaks])
    ends = np.searchsorted(episodes.members["episode"], np.arange(1, chosen.size + 1))
    members = [ids.tolist() for ids in np.split(result.ids[episodes.members["row"]], ends)[:-1]]
    columns: dict[str, list[Any]] = {
        "id": grouped.spell(chosen),
        "rank": (chosen + 1 if ranks is None else ranks).tolist(),
        "kind": [KINDS[kind] for kind in table["kind"].tolist()],
        "label": list(map(partial(_label, context), table, said)),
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
        "locations": members,
        "events": table["events"].tolist(),
        "score": numbers(table["score"]),
        "size": numbers(np.choose(own, [found.size for found in measured])),
        "change": numbers(np.choose(own, [found.change for found in measured]).round(3)),
    }
    if len(result.measures) > 1:
        columns["measures"] = [[one.measure for one in own] for own in said]
    began, seconds = spans_in_words(calendar, table["start"], table["stop"])
    broken = (2 * _filled(grouped, chosen) < table["stop"] - table["start"]) & (table["events"] > 1)
    facts = [
        Facts(
            kind=columns["kind"][at],
            cause=_causes(grouped, episode),
            place=result.called(episode["row"]),
            others=0 if episode["row"] == result.city_row else len(members[at]) - 1,
            sensors=result.city_row,
            from_origin=context.has_edges and episode["kind"] not in (SHIFT, FAULT),
            quoted=result.called(rows[at]),
            began=began[at],
            seconds=seconds[at],
            broken=bool(broken[at]),
            ongoing=columns["ongoing"][at],
            departures=said[at],
            tail=None if tails[at] == episode["row"] else result.called(tails[at]),
            reach=float(reaches[at]),
            delay=float(delays[at]),
        )
        for at, episode in enumerate(table)
    ]
    columns["text"] = list(map(sentence, facts))
    remarks = [grouped.remarks.get(number, _UNREMARKED) for number in grouped.ids[chosen].tolist()]
    columns["status"] = [remark.status for remark in remarks]
    columns["note"] = [remark.note for remark in remarks]
    columns["figure"] = list(map(figure, facts))
    columns["repeats"] = table["repeats"].tolist()
    columns["delay"] = numbers(delays.round(1))
    return columns


def numbers(values: NDArray[Any]) -> list[Any]:
    """Floats with no more digits than float32 holds (55.3, not 55.29999923), None for NaN."""
    packed = np.ascontiguousarray(values, dtype=np.float32)
    listed: list[Any] = orjson.loads(orjson.dumps(packed, option=orjson.OPT_SERIALIZE_NUMPY))
    return listed


def _peaks(grouped: Grouped, table: Records) -> tuple[Indexes, Indexes]:
    """The row and the slot at which each episode peaks, which need not be where it began."""
    rows, peaks, led = table["row"].copy(), table["start"].copy(), table["lead"] >= 0
    leads = grouped.events[table["lead"][led]]
    rows[led], peaks[led] = leads["row"], leads["peak"]
    return rows, np.clip(peaks, table["start"], table["stop"] - 1)


def _queues(
    context: Context, table: Records, regions: Regions, rows: Indexes, peaks: Indexes
) -> tuple[Indexes, Reals, Reals]:
    """Each queue's tail, length and delay. Its lowest speed takes the place of its peak."""
    tails, (reaches, delays) = table["row"].copy(), np.full((2, table.size), np.nan)
    if (chosen := np.flatnonzero(table["queue"])).size:
        own = regions[chosen]
        found = queues.delays(context, own)
        slowest = heaviest(own.region, -found.lowest, chosen.size)
        rows[chosen], peaks[chosen] = own.row[slowest], found.when[slowest]
        delays[chosen] = np.bincount(own.region, found.hours)
        tails[chosen], reaches[chosen] = queues.reach(context, own, table["row"][chosen], found)
    return tails, reaches, delays


def _said(
    context: Context, table: Records, each: Sequence[Sequence[Departure]], departed: Mask
) -> list[list[Departure]]:
    """The measures to speak of: those that departed, or that have the shift or the fault."""
    said = [list(compress(own, flags)) for own, flags in zip(each, departed, strict=True)]
    lasting = np.flatnonzero(np.isin(table["kind"], (SHIFT, FAULT))).tolist()
    several = len(context.readings) > 1 and lasting
    owners = join_findings(context) if several else np.arange(len(context.findings))
    for at in lasting:
        alike = np.flatnonzero(owners == owners[table["cause"][at]]).tolist()
        findings = {context.findings[n]: context.finding_measures[n] for n in alike}
        # A live dataset may have found its zeros before their contradiction.
        order = sorted(
            findings, key=lambda f: (f.label == CONTRADICTION, f.location == table["row"][at])
        )
        best = {findings[found]: found for found in order}
        said[at] = [
            replace(each[at][n], way=None, finding=found, measure=found.measure or "")
            for n, found in sorted(best.items())
        ]
    return said


def _label(context: Context, episode: np.void, said: Sequence[Departure]) -> str | None:
    if episode["kind"] in (PLANNED, WEATHER):
        names = context.plan_names if episode["kind"] == PLANNED else context.weather
        return names[int(episode["cause"])]
    labels = [one.finding.label for one in said if one.finding]
    if CONTRADICTION in labels:
        return CONTRADICTION
    return context.findings[int(episode["cause"])].label if labels else None


def _filled(grouped: Grouped, chosen: Indexes) -> NDArray[np.float64]:
    """For each episode, the slots in which it has an event at any location."""
    which, events = grouped.events_of(chosen)
    apart = which * 2**32  # so that one order and one running maximum serve all
    starts, stops = (grouped.events[edge][events] + apart for edge in ("start", "stop"))
    order = np.argsort(starts)
    reached = np.maximum.accumulate(stops[order])
    new = reached - np.maximum(starts[order], np.r_[0, reached[:-1]])
    return np.bincount(which[order], new, chosen.size).astype(float)


def _causes(grouped: Grouped, episode: np.void) -> list[str]:
    """The weather's name or the plan's; for the city, those of all holidays that it runs over."""
    context, entries = grouped.context, [int(episode["cause"])]
    if episode["kind"] != PLANNED:
        return [context.weather[entries[0]]] if episode["kind"] == WEATHER else []
    if episode["row"] == context.city_row:
        days = grouped.holidays
        middles = (days["start"] + days["stop"]) // 2
        within = days["entry"][(episode["start"] <= middles) & (middles < episode["stop"])].tolist()
        entries = within if entries[0] in within else entries
    return list(dict.fromkeys(context.plan_names[entry] for entry in entries))


def spans_in_words(
    calendar: Calendar, starts: Indexes, stops: Indexes
) -> tuple[list[str], list[int]]:
    """The seconds of each, and its start, like "Thu 4 Jan 2018 09:00" or "Thu 09:00 of week 1"."""
    words = []
    for t, wall in zip(starts.tolist(), calendar.walls(starts).tolist(), strict=True):
        moment = wall_time.to_datetime(wall)
        day = _WEEKDAYS[moment.weekday()]
        clock = f" {moment.hour:02}:{moment.minute:02}" if calendar.step < DAY else ""
        if calendar.start:
            words.append(f"{day} {moment.day} {_MONTHS[moment.month - 1]} {moment.year}{clock}")
        else:
            words.append(f"{day}{clock} of week {t // (7 * calendar.slots) + 1}")
    return words, calendar.seconds(starts, stops).tolist()
