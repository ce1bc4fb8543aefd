"""What comes out of a read."""

from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel, Field, JsonValue

from logss.ingest.weather import WeatherCells
from logss.time.calendar import Calendar
from logss.time.upload_layout import Layout
from solver import Notice
from solver.findings.context import Records
from solver.measures.sorts import Measure
from solver.result import Floats, Mask

UNNAMED = Measure("")


class Location(BaseModel):
    """One index of the tensor's last axis. ``former`` has its ids before it was renamed."""

    location: str
    name: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    length: float | None = Field(None, exclude_if=lambda length: length is None)
    former: tuple[str, ...] = Field((), exclude_if=lambda ids: not ids)


@dataclass(frozen=True)
class Ingested:
    """A file as a tensor.

    Attributes
    ----------
    Y : C-contiguous, slot x weekday x week x location, 0 where ``mask`` is false.
    mask : true where a value was observed.
    reading : how the file was read; ``guessed`` lists the fields that the user did not set.
    in_city : which locations add up to the city, unless all do: not a total, nor another measure.
    recent : for a live dataset, a table's last rows (see ``fold.recent``).
    measure : what ``Y`` holds; its name is empty unless the user gave `measures`.
    further : the job's other measures, on the same calendar and locations.
    weather : the job's, which only the main measure carries.
    """

    Y: Floats
    mask: Mask
    calendar: Calendar
    layout: Layout
    locations: list[Location]
    reading: dict[str, JsonValue]
    warnings: list[Notice]
    in_city: Mask | None = None
    recent: Records | None = None
    measure: Measure = UNNAMED
    further: tuple["Ingested", ...] = ()
    weather: WeatherCells | None = None

    @property
    def each(self) -> tuple["Ingested", ...]:
        """One for each measure, the main one first."""
        return self, *self.further

    @property
    def members(self) -> Mask:
        """``in_city``, also if all are."""
        return np.ones(len(self.locations), bool) if self.in_city is None else self.in_city

    @property
    def measures(self) -> list[Measure]:
        """As a result lists them: none, if there is nothing to know of a lone one."""
        plain = self.measure.adds_up and not self.measure.name
        return [] if plain else [data.measure for data in self.each]


@dataclass
class Folded:
    """A tensor on its way: NaN where missing, with no mask file applied yet."""

    Y: Floats
    calendar: Calendar
    layout: Layout
    locations: list[Location]
