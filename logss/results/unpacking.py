"""Reading parts of a stored result, of any format."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from logss.ingest.ingested import UNNAMED, Location
from logss.ingest.weather import WeatherHead
from logss.results import grouping, health
from logss.results.bundle import Bundle, CellReader, in_memory, whole
from logss.results.clocks import with_clock_changes
from logss.results.manifest import WEATHER, Manifest, Source
from logss.results.measures import name_of
from logss.results.packing import row_blocks
from logss.results.writing import Packed
from solver import find_events, rank_events
from solver.findings.context import Context, Records
from solver.findings.events import EVENT_DTYPE, events_of_cells
from solver.result import Floats, Indexes, Mask

_FEW = {2: "Both locations", 3: "All 3 locations", 4: "All 4 locations"}


class StoredResult:
    """What a ``manifest`` describes, with its cells from a ``reader`` on demand."""

    def __init__(self, manifest: Manifest, reader: CellReader) -> None:
        self.manifest, self.rows, self.cells = manifest, reader.rows, reader.cells
        self._reader = reader
        self.calendar = manifest.calendar
        self.locations = manifest.locations
        self.measures = manifest.measures or [UNNAMED]
        self.city_row = len(self.locations)
        self.whole_row = self.city_row if self.city_row > 1 else 0
        """The row that stands for the whole city: a lone location is its own city."""
        self.row_of = {place.location: row for row, place in enumerate(self.locations)}

    @staticmethod
    def open(source: Source, size: int, parts: Sequence[Source] = ()) -> "StoredResult":
        bundle = Bundle(source, size, parts, Manifest)
        assert isinstance(bundle.catalogue, Manifest)
        return StoredResult(bundle.catalogue, bundle)

    @staticmethod
    def in_memory(packed: Packed) -> "StoredResult":
        return StoredResult.open(*in_memory(packed.pieces()), packed.parts)

    @property
    def with_all_measures(self) -> "StoredResult":
        return self

    def has(self, name: str) -> bool:
        """Whether there is such an array. An older result lacks those that came later."""
        return name in self.manifest.sections

    def table(self, name: str) -> NDArray[Any]:
        """The whole of an array, in the shape and type with which it was packed."""
        return whole(self._reader, name, self.manifest.sections[name].shape)

    def group(self, prefix: str) -> dict[str, NDArray[Any]]:
        """The arrays whose names begin with ``prefix``, by the rest of their names."""
        names = [name for name in self.manifest.sections if name.startswith(prefix)]
        return {name.removeprefix(prefix): self.table(name) for name in names}

    @cached_property
    def ids(self) -> NDArray[np.object_]:
        """Each row's id. The city's is ``*``, or as many stars as differ from the user's ids."""
        city = "*"
        while city in self.row_of:
            city += "*"
        return np.array([*(place.location for place in self.locations), city], object)

    def place(self, row: int) -> Location:
        if row == self.city_row:
            return Location(location=self.ids[row], name="Whole city")
        return self.locations[row]

    def called(self, row: int) -> str:
        """As a sentence names it."""
        place = self.place(row)
        if row == self.city_row and row in _FEW:
            return _FEW[row]
        return place.name or f"{'Location ' * place.location.isdecimal()}{place.location}"

    def read(self, rows: Indexes, first: int, stop: int) -> Mask:
        """Which of those cells have a reading of any measure."""
        missing = np.isnan(self.rows("observed", rows, first, stop))
        for at in range(1, len(self.measures)):
            missing &= np.isnan(self.rows(name_of("observed", at), rows, first, stop))
        return np.asarray(~missing)

    @property
    def weather_head(self) -> WeatherHead | None:
        return self.manifest.weather

    def weather(self, rows: Indexes, first: int, stop: int) -> Floats:
        """Row x variable x time, NaN where unknown, if there is a ``weather_head``."""
        assert self.manifest.weather
        count, length = (
            len(self.manifest.weather.variables),
            self.manifest.sections[WEATHER].shape[1],
        )
        series = np.add.outer(rows * self.manifest.weather.local * count, np.arange(count))
        values = np.full((rows.size, count, stop - first), np.nan, np.float32)
        if (low := max(first, 0)) < (high := min(stop, length)):
            stored = self.rows(WEATHER, series.ravel(), low, high)
            values[..., low - first : high - first] = stored.reshape(rows.size, count, -1)
        return values

    def top(self) -> Indexes:
        """Flat indexes of the best cells, as many as were listed."""
        return self.table("top") if self.has("top") else np.empty(0, np.intp)

    def strong_cells(self, rows: Indexes) -> tuple[Indexes, Floats]:
        """Ascending flat indexes, and scores, of these rows' cells over ``strong_floor``."""
        if self.manifest.strong_floor is None or rows.size == 0:
            return np.empty(0, np.intp), np.empty(0, np.float32)
        first, stop = self.table("strong_start")[[rows.min(), rows.max() + 1]].tolist()
        cells, scores = (
            self.rows(name, np.zeros(1, np.intp), first, stop)[0]
            for name in ("strong_cell", "strong_score")
        )
        if np.unique(rows).size > np.ptp(rows):
            return cells, scores
        wanted = np.isin(cells // self.calendar.length, rows)
        return cells[wanted], scores[wanted]

    def events(self, threshold: float | None = None) -> Records:
        """All events, in reading order; by default at the job's own threshold."""
        if threshold is None or threshold == self.manifest.threshold:
            return self._own_events
        rows, floor = np.arange(self.whole_row + 1), self.manifest.strong_floor
        if floor is not None and np.float32(threshold) > floor:
            cells, scores = self.strong_cells(rows)
            row, time = np.divmod(cells, self.calendar.length)
            found = events_of_cells(row, time, scores, threshold, step=self.calendar.step)
            return rank_events(found, self.city_row)
        peaks = self.rows("daily_peak", rows, 0, self.calendar.weeks * 7)
        rows = rows[np.abs(peaks).max(axis=1) >= np.float32(threshold)]
        parts = [np.empty(0, EVENT_DTYPE)]
        for block in row_blocks(rows.size, self.calendar.length):
            scores = self.rows("score", rows[block], 0, self.calendar.length)
            part = find_events(scores, threshold, step=self.calendar.step)
            part["row"] = rows[block][part["row"]]
            parts.append(part)
        return rank_events(np.concatenate(parts), self.city_row)

    def episodes(self, threshold: float | None = None) -> grouping.Grouped:
        """The same events, grouped."""
        if threshold is None or threshold == self.manifest.threshold:
            return self._own_episodes
        return _regrouped(self, threshold)

    @cached_property
    def context(self) -> Context:
        """All that its episodes are made and measured by. Format 1 stored none of it."""
        if self.has(grouping.PREFIX + "end"):
            return grouping.stored_context(self._for_episodes, self.manifest, self._reader)
        total = self.rows("observed", np.array([self.city_row]), 0, self.calendar.length)[0]
        end = int(np.flatnonzero(np.isfinite(total)).max(initial=-1)) + 1
        return replace(
            grouping.context_of(self.manifest, self._reader, end),
            graph=grouping.choose_graph(self.locations, self.table("daily_peak")),
            findings=with_clock_changes((), self.calendar, self.events()),
        )

    @cached_property
    def grouper(self) -> grouping.Grouper:
        """Groups other events, as of another threshold, and compares them with its own episodes."""
        history = self.episodes().episodes.history(self.city_row)
        return grouping.Grouper(
            replace(self.context, history=history), self.calendar, self.locations
        )

    @cached_property
    def faults(self) -> Records:
        """The ``row``, ``start`` and ``stop`` of each fault. The city's row means all rows."""
        findings = self.context.findings if self.has("daily_healthy") else ()
        return health.fault_spans(findings, self.city_row)

    @cached_property
    def health(self) -> dict[str, NDArray[np.integer]]:
        """What ``health.summaries`` gave. For format 1 they are worked out here."""
        if self.has("daily_healthy"):
            return {name: self.table(name) for name in ("daily_healthy", "last_reading")}
        rows, length = np.arange(self.city_row), self.calendar.length
        return health.summaries(
            lambda block: ~np.isnan(self.rows("observed", rows[block], 0, length)),
            list(row_blocks(self.city_row, length)),
            self.calendar.slots,
            self.faults,
        )

    @property
    def _own_events(self) -> Records:
        return self.table("events")

    @cached_property
    def _own_episodes(self) -> grouping.Grouped:
        arrays, context = self._for_episodes, self.context
        stored = grouping.stored_episodes(arrays, context) if arrays else None
        return grouping.Grouper(context, self.calendar, self.locations).group(self.events(), stored)

    @cached_property
    def _for_episodes(self) -> grouping.Arrays:
        return self.group(grouping.PREFIX)


@lru_cache(maxsize=4)
def _regrouped(result: StoredResult, threshold: float) -> grouping.Grouped:
    """A page asks several questions at the threshold that its user has set."""
    return result.grouper.group(result.events(threshold))
