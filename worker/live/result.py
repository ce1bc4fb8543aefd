"""A live dataset as a ``StoredResult``, so that every view answers for it as for a job."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from logss.feed import Remark
from logss.ingest.weather import WeatherHead
from logss.results import grouping, health
from logss.results.summaries import signed_peaks
from logss.results.unpacking import StoredResult
from logss.time.upload_layout import Layout
from solver import find_events, rank_events, top_cells
from solver.findings.context import Contrast, Records
from solver.findings.contrast import joined
from solver.findings.episodes import FAULT, SHIFT
from solver.layout import HOUR
from solver.result import SPELL_DTYPE, Finding, Floats, Indexes, Mask
from worker.live.alerts import endings, identity
from worker.live.clock import Clock
from worker.live.scores.fit import Fit
from worker.live.scores.overlay import Overlay
from worker.live.state import (
    CELLS,
    ENDINGS,
    MARKS,
    NEW_MARKS,
    REMARKS,
    Changes,
    State,
    numbered,
    stretches,
)
from worker.live.weather import LiveWeather

_PAUSE_SECONDS = HOUR  # as long as an event may pause and go on
_LATE_HOURS = 6  # for which an episode waits for its sensor's next reading


@dataclass(frozen=True)
class Named:
    """Episodes under their lasting ids. The masks have an entry for each.

    Attributes
    ----------
    apart : it is finished, as something worse came after it (see ``endings``).
    retired : all its locations are.
    """

    grouped: grouping.Grouped
    naming: identity.Naming
    apart: Mask
    retired: Mask


class LiveResult(StoredResult):
    """The result of ``fit`` with ``parts`` on top. It never changes: a batch makes another."""

    def __init__(self, fit: Fit, parts: Mapping[str, bytes]) -> None:
        self.fit, self.parts, self.state = fit, parts, State.of(parts)
        base = self._base = fit.result
        locations = [*base.locations, *self.state.locations]
        for row, place in self.state.renamed.items():  # A refit may have given it a name since.
            ids = {"location": place.location, "former": place.former}
            locations[row] = locations[row].model_copy(update=ids)
        self.overlay = Overlay(base, len(locations), numbered(parts, CELLS))
        edited = self.state.locations or self.state.renamed or self.state.retired
        self._untouched = not (self.overlay.times.size or edited)
        manifest = base.manifest
        if not self._untouched:
            (first, stop), times = manifest.layout.span, self.overlay.times
            first = int(times[0]) if times.size and not base.locations else first
            span = int(times.min(initial=first)), int(times.max(initial=stop - 1)) + 1
            slots = base.calendar.slots
            weeks = max(base.calendar.weeks, -(-span[1] // (7 * slots)))
            update = {
                "calendar": base.calendar.model_copy(update={"weeks": weeks}),
                "layout": Layout(shape=(slots, 7, weeks, len(locations)), span=span),
                "locations": locations,
            }
            manifest = manifest.model_copy(update=update)
        self._take(manifest)

    def changed(self, changes: Changes) -> "LiveResult":
        """The result after ``changes``. If they leave the cells alone, those are not read again."""
        parts = {name: part for name, part in {**self.parts, **changes}.items() if part is not None}
        after = LiveResult(self.fit, parts)
        same = (after.city_row, after.state.retired) == (self.city_row, self.state.retired)
        if same and not any(name.startswith(CELLS) for name in changes):
            after.overlay, after.clock = self.overlay, self.clock
            after.last_readings = self.last_readings
        return after

    def with_state(self, state: State) -> "LiveResult":
        """This result with the locations that ``state`` adds."""
        same = len(state.locations) == len(self.state.locations)
        return self if same else self.changed(state.stored())

    @cached_property
    def clock(self) -> Clock:
        begins = self.manifest.layout.span[0]
        return Clock.of(self.last_readings, self.in_service, self.calendar.step, begins, self.read)

    @property
    def is_empty(self) -> bool:
        return not np.any(self.last_readings >= 0)

    @cached_property
    def in_service(self) -> Mask:
        """The locations that are not retired."""
        flags = np.ones(self.city_row, bool)
        flags[list(self.state.retired)] = False
        return flags

    def judged(self, measure: int) -> Mask:
        """At which of the fit's locations a measure is scored."""
        return np.asarray(self.fit.judged[measure] & self.in_service[: self._base.city_row])

    @cached_property
    def row_by_any_id(self) -> dict[str, int]:
        """As ``row_of``, and by the ids that locations had before."""
        former = {old: row for row, place in enumerate(self.locations) for old in place.former}
        return former | self.row_of

    @cached_property
    def live_weather(self) -> LiveWeather:
        return LiveWeather(self._base, self.parts, self.ids[:-1].tolist(), self.row_by_any_id)

    @property
    def weather_head(self) -> WeatherHead | None:
        return self.live_weather.head

    def weather(self, rows: Indexes, first: int, stop: int) -> Floats:
        values = self.live_weather.read(first, stop)
        return values[np.minimum(rows, len(values) - 1)]

    def rows(self, name: str, rows: Indexes, first: int, stop: int) -> NDArray[Any]:
        if name in self.overlay.names:
            return self.overlay.rows(name, rows, first, stop)
        if name == "daily_peak":
            return self._daily_peaks[rows, first:stop]
        return self._base.rows(name, rows, first, stop)

    def cells(self, name: str, rows: Indexes, times: Indexes) -> Floats:
        return self.overlay.cells(name, rows, times)

    def table(self, name: str) -> NDArray[Any]:
        if name == "events":
            return self._events
        if name == "daily_peak":
            return self._daily_peaks
        return self._top if name == "top" else self._base.table(name)

    def strong_cells(self, rows: Indexes) -> tuple[Indexes, Floats]:
        floor, base = self.manifest.strong_floor, self._base
        if floor is None:
            return super().strong_cells(rows)
        held = rows[(rows < base.city_row) | (rows == self.city_row)]
        cells, scores = base.strong_cells(np.minimum(held, base.city_row))
        cells, scores = self._with_own(cells, scores, np.unique(rows), floor)
        order = np.argsort(cells, kind="stable")
        return cells[order], scores[order]

    @cached_property
    def _top(self) -> Indexes:
        """The best cells, down to the score of the last that the fit lists."""
        base, cells = self._base, self._base.table("top")
        if self._untouched or cells.size == 0:
            return cells
        scores = base.cells("score", *np.divmod(cells, base.calendar.length))
        cells, scores = self._with_own(
            cells, scores, np.arange(self.city_row), float(abs(scores[-1]))
        )
        return np.asarray(cells[top_cells(np.abs(scores), cells.size)])

    def _with_own(
        self, cells: Indexes, scores: Floats, rows: Indexes, floor: float
    ) -> tuple[Indexes, Floats]:
        """The fit's cells that still hold, and the newer ones of ``rows`` over ``floor``."""
        row, time = np.divmod(cells, self._base.calendar.length)
        holds = ~np.isin(time, self.overlay.times)
        own = self.overlay.plane("score")[rows]
        at, column = np.nonzero(np.abs(own) > np.float32(floor))
        row = np.r_[self._moved(row[holds]), rows[at]]
        time = np.r_[time[holds], self.overlay.times[column]]
        return row * self.calendar.length + time, np.r_[scores[holds], own[at, column]]

    def _moved(self, rows: Indexes) -> Indexes:
        """Rows of the fit as they are numbered here: new locations come before the city."""
        return np.where(rows == self._base.city_row, self.city_row, rows)

    @cached_property
    def _days(self) -> list[tuple[int, int]]:
        """The runs of days that have slots of their own."""
        return stretches(np.unique(self.overlay.times // self.calendar.slots), 1)

    def _by_day(self, stored: NDArray[Any], rows: int) -> NDArray[Any]:
        """The fit's row x day, with room for more of each."""
        grown = np.zeros((rows, 7 * self.calendar.weeks), stored.dtype)
        grown[self._moved(np.arange(len(stored))), : stored.shape[1]] = stored
        return grown

    @cached_property
    def _daily_peaks(self) -> Floats:
        slots, rows = self.calendar.slots, np.arange(self.city_row + 1)
        peaks = self._by_day(self._base.table("daily_peak"), rows.size)
        for first, stop in self._days:
            scores = self.rows("score", rows, first * slots, stop * slots)
            peaks[:, first:stop] = signed_peaks(scores, np.arange(stop - first) * slots)
        return peaks

    @cached_property
    def health(self) -> dict[str, NDArray[np.integer]]:
        slots, rows = self.calendar.slots, np.arange(self.city_row)
        daily = self._by_day(self._base.health["daily_healthy"], rows.size)
        for first, stop in self._days:
            read = self.read(rows, first * slots, stop * slots)
            good = health.healthy(read, rows, first * slots, self.faults, self.city_row)
            daily[:, first:stop] = good.reshape(rows.size, -1, slots).sum(axis=2)
        return {"daily_healthy": daily, "last_reading": self.last_readings}

    @cached_property
    def last_readings(self) -> Indexes:
        """Each location's newest slot with a reading, or -1."""
        read = ~reduce(np.logical_and, map(np.isnan, self.overlay.observed))
        last: Indexes = np.where(read, self.overlay.times, -1).max(axis=1, initial=-1)
        own, fitted = last[: self._base.city_row], self._base.health["last_reading"]
        for row in np.flatnonzero((own < fitted) & np.isin(fitted, self.overlay.times)).tolist():
            series = self.read(np.array([row]), 0, fitted[row])  # It was taken back.
            own[row] = np.flatnonzero(series).max(initial=-1)
        np.maximum(own, fitted, out=own, where=~np.isin(fitted, self.overlay.times))
        return last

    @cached_property
    def _found(self) -> tuple[Mask, Records]:
        """Which of the fit's events still hold, and those found in their place."""
        calendar, stored = self.calendar, self._base.episodes().events
        holds, own = np.ones(stored.size, bool), stored[:0]
        rows, margin = np.arange(self.whole_row + 1), self.pause + 1
        for first, stop in stretches(self.overlay.times, calendar.slots):
            first, stop = max(first - margin, 0), min(stop + margin, calendar.length)
            old = holds & (stored["stop"] > first) & (stored["start"] < stop)
            again = own["stop"] > first
            crossing = stored[old]
            crossing["row"] = self._moved(crossing["row"])
            crossing = np.concatenate([crossing, own[again]])
            # An event that reaches out of the stretch is found again whole.
            lows, highs = np.full(rows.size, first), np.full(rows.size, stop)
            np.minimum.at(lows, crossing["row"], crossing["start"])
            np.maximum.at(highs, crossing["row"], crossing["stop"])
            wider = (lows < first) | (highs > stop)
            found = [self._find(rows[part], lows[part], highs[part]) for part in (wider, ~wider)]
            holds, own = holds & ~old, np.concatenate([own[~again], *found])
        return holds, own

    def _find(self, rows: Indexes, firsts: Indexes, stops: Indexes) -> Records:
        first, stop = (int(firsts.min()), int(stops.max())) if rows.size else (0, 0)
        times, scores = np.arange(first, stop), self.rows("score", rows, first, stop)
        scores *= (times >= firsts[:, None]) & (times < stops[:, None])
        events = find_events(scores, self.manifest.threshold, step=self.calendar.step)
        events["row"] = rows[events["row"]]
        for name in ("start", "stop", "peak"):
            events[name] += first
        return events

    def events_with(self, fitted: Mask | bool) -> Records:
        """The newer events, and the fit's that ``fitted`` picks and that still hold; unordered."""
        holds, own = self._found
        kept = self._base.episodes().events[holds & fitted]
        kept["row"] = self._moved(kept["row"])
        return np.concatenate([kept, own])

    @cached_property
    def _events(self) -> Records:
        if self._untouched:
            return self._base.events()
        return rank_events(self.events_with(True), self.city_row)

    @property
    def pause(self) -> int:
        """The normal slots after which an episode has ended."""
        return _PAUSE_SECONDS // self.calendar.step

    @cached_property
    def findings(self) -> list[Finding]:
        """Shifts and faults. One that goes on lasts until the clock."""
        replaced, fitted = set(self.state.replaced), self._base.grouper.context.findings
        every = [*(f for at, f in enumerate(fitted) if at not in replaced), *self.state.findings]
        return [found for found in map(self._up_to_date, every) if found.stop > found.start]

    def _up_to_date(self, found: Finding) -> Finding:
        if not found.ongoing:
            return found
        if found.location in self.state.retired:
            stop = int(self.calendar.locate(np.array([self.state.retired[found.location]]))[0])
            stop = stop if found.label == "silent" else max(stop, found.stop)
            return replace(found, stop=stop, ongoing=False)
        heard = 0 if found.location is None else int(self.clock.heard[found.location])
        return replace(found, stop=max(found.stop, self.clock.now, heard))

    @cached_property
    def plans(self) -> Records:
        plans = self._base.grouper.context.plans.copy()
        plans["row"] = self._moved(plans["row"])
        return plans

    @cached_property
    def grouper(self) -> grouping.Grouper:
        fitted, slots = self._base.grouper, self.calendar.slots
        if self._untouched:
            return fitted
        graph, rows = fitted.context.graph, np.arange(self.city_row + 1)
        if graph and self.state.locations:
            graph = replace(graph, links=graph.links.copy())
            graph.links.resize((self.city_row, self.city_row))
        days = np.unique(self.overlay.times // slots)
        events = self.events_with(_touch(self._base.episodes().events, days, slots))
        recent = grouping.context_of(
            lambda name, first, stop: self.rows(name, rows, first, stop),
            self.calendar,
            events[_touch(events, days, slots)],
            city_row=self.city_row,
            end=self.clock.now,
            graph=graph,
            findings=self.findings,
            plans=self.plans[_touch(self.plans, days, slots)],
        )
        contrast = _newest(fitted.context.contrast, recent.contrast, days, slots)
        context = replace(recent, plans=self.plans, contrast=contrast, usual=fitted.context.usual)
        spells = np.r_[fitted.context.spells, np.array(self.state.spells, SPELL_DTYPE)]
        context = replace(context, spells=spells, weather=fitted.context.weather)
        return grouping.Grouper(context, fitted.plan_names, self.calendar, self.locations)

    @cached_property
    def marks(self) -> Records:
        """Where each id that has been given lies."""
        fitted, own = self.marks_by_part
        return identity.renewed(fitted, own)

    @property
    def marks_by_part(self) -> tuple[Records, Records]:
        stored = self.parts.get(MARKS)
        fitted = self.fit.marks if stored is None else identity.stored(stored)
        return fitted, identity.stored(self.parts.get(NEW_MARKS, b""))

    @property
    def endings(self) -> Records:
        return np.frombuffer(self.parts.get(ENDINGS, b""), endings.ENDING_DTYPE)

    @cached_property
    def remarks(self) -> dict[int, Remark]:
        stored = orjson.loads(self.parts.get(REMARKS, b"{}"))
        return {int(spelled, 16): Remark(**remark) for spelled, remark in stored.items()}

    def episodes(self, threshold: float | None = None) -> grouping.Grouped:
        if threshold is None or threshold == self.manifest.threshold:
            return self._lasting
        grouped = super().episodes(threshold)
        apart = np.zeros(grouped.ids.size, bool)
        return self._with_ids(grouped, apart, self.marks, self.endings).grouped

    @cached_property
    def _lasting(self) -> grouping.Grouped:
        return self.named(self.grouper, self._events, self.marks, self.endings).grouped

    def named(
        self, grouper: grouping.Grouper, events: Records, marks: Records, ended: Records
    ) -> Named:
        """Group events, and give the episodes their lasting ids and remarks."""
        if self._untouched and grouper is self._base.grouper and not ended["fate"].any():
            grouped = self._base.episodes()
            return self._with_ids(grouped, np.zeros(grouped.ids.size, bool), marks, ended)
        return self._with_ids(*endings.group(grouper, events, marks, ended), marks, ended)

    def _with_ids(
        self, grouped: grouping.Grouped, apart: Mask, marks: Records, ended: Records
    ) -> Named:
        def may_claim(ids: identity.Ids, episodes: Indexes) -> Mask:
            replaced = np.isin(ids, ended["id"][ended["fate"] == endings.REPLACED])
            parted = np.isin(ids, ended["id"][ended["fate"] > 0])
            return np.where(parted, apart[episodes], ~replaced)

        naming = identity.name(grouped, marks, may_claim if ended["fate"].any() else None)
        table, members = grouped.episodes.table.copy(), grouped.episodes.members
        working = np.append(self.in_service, True)[members["row"]]
        retired = np.bincount(members["episode"], working, table.size) == 0
        if self.state.since is not None:
            table["ongoing"] = self._go_on(table)
        table["ongoing"] &= ~apart & ~retired
        # To dismiss a part says nothing of the whole.
        remarks = {
            kept: said if said.status != "dismissed" else Remark(note=said.note)
            for i, kept in naming.merged.items()
            if (said := self.remarks.get(i))
        }
        grouped = replace(
            grouped,
            episodes=replace(grouped.episodes, table=table),
            ids=naming.ids,
            merged=naming.merged,
            remarks=remarks | self.remarks,
        )
        return Named(grouped, naming, apart, retired)

    def _go_on(self, table: Records) -> Mask:
        """An episode is ongoing until its own location's readings show that it has ended."""
        clock, rows, stops = self.clock, table["row"], table["stop"]
        heard = np.append(clock.heard, clock.now)[rows]
        heard = np.where(stops > heard, np.append(self.last_readings + 1, clock.now)[rows], heard)
        heard = np.maximum(heard, clock.now - _LATE_HOURS * HOUR // self.calendar.step)
        lasting = np.isin(table["kind"], (FAULT, SHIFT))
        waits = np.where(lasting, 0, self.pause)
        return np.asarray((table["ongoing"] | ~lasting) & (stops + waits >= heard))


def _touch(spans: Records, days: Indexes, slots: int) -> Mask:
    """Which spans lie, at least in part, on one of the ascending ``days``."""
    first = np.searchsorted(days, spans["start"] // slots)
    return np.asarray(first < np.searchsorted(days, -(-spans["stop"] // slots)))


def _newest(fitted: Contrast, own: Contrast, days: Indexes, slots: int) -> Contrast:
    """``own`` on ``days``, and ``fitted`` on all others."""

    def on(contrast: Contrast, wanted: bool) -> Contrast:
        narrow, spans = contrast.narrow, contrast.standouts
        return Contrast(
            narrow[np.isin(narrow // slots, days) == wanted],
            spans[np.isin(spans["start"] // slots, days) == wanted],
        )

    return joined([on(fitted, False), on(own, True)])
