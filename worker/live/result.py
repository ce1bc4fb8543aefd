"""A live dataset as a ``StoredResult``, so that every view answers for it as for a job."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
import orjson
from numpy.typing import NDArray

from logss.feed import Remark
from logss.ingest.weather import WeatherHead
from logss.results import grouping, health
from logss.results.clocks import with_clock_changes
from logss.results.measures import name_of
from logss.results.unpacking import StoredResult
from solver import rank_events
from solver.findings.context import Context, Records
from solver.findings.measurement import ratio
from solver.findings.table import FAULT, SHIFT
from solver.layout import HOUR
from solver.result import SPELL_DTYPE, Finding, Floats, Indexes, Mask
from solver.stable.constants import LEAST_CHANGE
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
)
from worker.live.weather import LiveWeather

_LATE_HOURS = 6  # for which an episode waits for its sensor's next reading
_LONG_HOURS = 3  # after which an episode may outlast its scores, by up to half a day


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

    def __init__(
        self, fit: Fit, parts: Mapping[str, bytes], same_cells: "LiveResult | None" = None
    ) -> None:
        self.fit, self.parts, self.state = fit, parts, State.of(parts)
        base = self._base = fit.result
        locations = [*base.locations, *self.state.locations]
        for row, place in self.state.renamed.items():  # A refit may have given it a name since.
            ids = {"location": place.location, "former": place.former}
            locations[row] = locations[row].model_copy(update=ids)
        self.overlay: Overlay = Overlay(base, len(locations), numbered(parts, CELLS))
        if same_cells and same_cells.city_row == len(locations):
            self.overlay, self.last_readings = same_cells.overlay, same_cells.last_readings
            if same_cells.state.retired == self.state.retired:
                self.clock = same_cells.clock
        edited = self.state.locations or self.state.renamed or self.state.retired
        self._untouched = not (self.overlay.times.size or edited or self.state.findings)
        own = {"calendar": self.overlay.calendar, "layout": self.overlay.layout}
        own_manifest = base.manifest.model_copy(update=own | {"locations": locations})
        super().__init__(base.manifest if self._untouched else own_manifest, self.overlay)

    def changed(self, changes: Changes) -> "LiveResult":
        """The result after ``changes``. If they leave the cells alone, those are not read again."""
        parts = {name: part for name, part in {**self.parts, **changes}.items() if part is not None}
        rescored = any(name.startswith(CELLS) for name in changes)
        return LiveResult(self.fit, parts, None if rescored else self)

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

    def top(self) -> Indexes:
        return self._base.top() if self._untouched else self.overlay.top

    def strong_cells(self, rows: Indexes) -> tuple[Indexes, Floats]:
        return self.overlay.strong_cells(rows)

    @cached_property
    def health(self) -> dict[str, NDArray[np.integer]]:
        slots, rows = self.calendar.slots, np.arange(self.city_row)
        daily = self.overlay.by_day(self._base.health["daily_healthy"], rows.size)
        for first, stop in self.overlay.days:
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

    def events_with(self, fitted: Mask | bool) -> Records:
        """The newer events, and the fit's that ``fitted`` picks and that still hold; unordered."""
        holds, own = self.overlay.events
        return np.concatenate(
            [self.overlay.moved(self._base.episodes().events[holds & fitted]), own]
        )

    @cached_property
    def _own_events(self) -> Records:
        if self._untouched:
            return self._base.events()
        return rank_events(self.events_with(True), self.city_row)

    @cached_property
    def findings(self) -> list[Finding]:
        """Shifts and faults. One that goes on lasts until the clock."""
        replaced, fitted = set(self.state.replaced), self._base.context.findings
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
        now = self.clock.front if found.label == "silent" else self.clock.now
        return replace(found, stop=max(found.stop, now, heard))

    @cached_property
    def plans(self) -> Records:
        return self.overlay.moved(self._base.context.plans)

    @cached_property
    def context(self) -> Context:
        fitted = self._base.grouper.context
        if self._untouched:
            return fitted
        graph = fitted.graph
        if graph and self.state.locations:
            graph = replace(graph, links=graph.links.copy())
            graph.links.resize((self.city_row, self.city_row))
        return replace(
            grouping.context_of(self.manifest, self.overlay, self.clock.now),
            graph=graph,
            findings=with_clock_changes(self.findings, self.calendar, self.overlay.events[1]),
            plans=self.plans,
            plan_names=fitted.plan_names,
            spells=np.r_[fitted.spells, np.array(self.state.spells, SPELL_DTYPE)],
            weather=fitted.weather,
            history=fitted.history,
        )

    @cached_property
    def grouper(self) -> grouping.Grouper:
        if self._untouched:
            return self._base.grouper
        return grouping.Grouper(self.context, self.calendar, self.locations)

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
        return self.named(self.grouper, self._own_events, self.marks, self.endings).grouped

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
        waits = np.where(lasting, 0, self.overlay.pause)
        ongoing: Mask = (table["ongoing"] | ~lasting) & (stops + waits >= heard)
        long = stops - table["start"] >= max(_LONG_HOURS * HOUR // self.calendar.step, 2)
        long &= 2 * (clock.now - stops) < self.calendar.slots
        if (faded := np.flatnonzero(long & ~lasting & ~ongoing)).size:
            ongoing[faded] = self._not_back(table[faded])
        return ongoing

    def _not_back(self, table: Records) -> Mask:
        """Night counts may be too small to score, though their sum stays over half as far off."""
        now, found = self.clock.now, np.zeros(table.size, bool)
        times = np.arange(max(now - self.calendar.slots, 0), now)
        since = times - table["stop"][:, None]
        during = (since < 0) & (times >= table["start"][:, None])
        for at in range(len(self.measures)):
            read, due = (
                self.rows(name_of(name, at), table["row"], int(times[0]), now)
                for name in ("observed", "expected")
            )
            both = np.where(np.isnan(read), 0, [read - due, due])
            change = ratio(*both.sum(axis=2, where=during))[:, None]
            off, usual = (both * (since >= 0)).cumsum(axis=2)
            holds = (2 * off * change > usual * change**2) & (np.abs(change) > LEAST_CHANGE)
            found |= holds.all(axis=1, where=since >= self.overlay.pause)
        return found
