"""The first step's outcome: what was read, and how the job is cut."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from logss.ingest.ingested import Ingested
from logss.pipeline.cutting import Cut
from logss.results.bundle import Bundle
from logss.results.cells import by_location, observed_cells
from logss.results.manifest import WEATHER
from logss.results.measures import name_of
from logss.results.packing import RECENT, weather_of
from logss.results.writing import Array
from logss.side_files.calendar.plans import Plans
from logss.system import paged
from solver import Weather
from solver.result import Floats, Mask
from solver.stable.parts import Part


@dataclass(frozen=True)
class PartReadings:
    """Those of one part's rows: ``Y`` and the mask of each measure, and the weather."""

    each: list[tuple[Floats, Mask]]
    weather: Weather | None


@dataclass(frozen=True)
class JobInput:
    """In the steps after the first, ``data`` has lost its arrays: they are stored by then."""

    data: Ingested
    plans: Plans
    edges: sparse.csr_array | None
    cut: Cut

    def arrays(self) -> dict[str, Array]:
        """What the result keeps just as it was read."""
        arrays: dict[str, Array] = dict(weather_of(self.data))
        for at, own in enumerate(self.data.each):
            arrays[name_of("observed", at)] = observed_cells(own.Y, own.mask)
            if own.recent is not None and own.recent.size:
                arrays[name_of(RECENT, at)] = own.recent
        return arrays

    def without_arrays(self) -> "JobInput":
        def bare(own: Ingested) -> Ingested:
            weather = own.weather and replace(own.weather, values=own.weather.values[:0])
            Y, mask = own.Y[:0].copy(), own.mask[:0].copy()
            return replace(own, Y=Y, mask=mask, recent=None, further=(), weather=weather)

        main, *further = map(bare, self.data.each)
        return replace(self, data=replace(main, further=tuple(further)))

    def readings(self) -> PartReadings:
        """Of all locations."""
        data = self.data
        weather = data.weather.for_solver(data.calendar.length) if data.weather else None
        return PartReadings([(own.Y, own.mask) for own in data.each], weather)

    def stored_readings(self, stored: Bundle, part: Part) -> PartReadings:
        """From a bundle of ``arrays``."""
        calendar, rows, each = self.data.calendar, part.locations, []
        for at in range(len(self.data.each)):
            values = stored.rows(name_of("observed", at), rows, 0, calendar.length)
            missing = np.isnan(values)
            np.copyto(values, 0, where=missing)
            shape = rows.size, calendar.weeks, 7, calendar.slots
            each.append((values.reshape(shape).T, (~missing).reshape(shape).T))
        if not (cells := self.data.weather):
            return PartReadings(each, None)
        places, count = rows if cells.head.local else rows[:1] * 0, len(cells.head.variables)
        series = np.add.outer(places * count, np.arange(count)).ravel()
        values = stored.rows(WEATHER, series, 0, calendar.length)
        return PartReadings(each, Weather(cells.head.names, values.reshape(places.size, count, -1)))


def in_memory(data: Ingested, method: str) -> Ingested:
    """For a whole job. The default method works by location, as storing does."""
    arrange = by_location if method == "stable-logss" else paged.held
    further = tuple(in_memory(own, method) for own in data.further)
    return replace(data, Y=arrange(data.Y), mask=arrange(data.mask), further=further)
