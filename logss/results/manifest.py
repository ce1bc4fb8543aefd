"""A result as one run of bytes, laid out so that a query reads only what it needs.

From format 2 it is ``MAGIC``, each array in compressed tiles (see ``tiles``), a JSON manifest, and
eight bytes that give the manifest's length. It comes last so that a result can be stored while
it is being compressed. Format 1 is those eight bytes, the manifest, and plain arrays.

The arrays of cells are location x time. They have one more row than there are locations: the city
as a whole. From format 4 a job may be cut. Then each part has stored its own rows in the same
form, and the manifest points into those bytes.
"""

from collections.abc import Callable, Sequence

from pydantic import BaseModel, Field

from logss.ingest.ingested import Location
from logss.ingest.weather import WeatherHead
from logss.job import FORMAT_VERSION
from logss.time.calendar import Calendar
from logss.time.upload_layout import Layout
from solver.measures.sorts import Measure

MAGIC = b"LOGSS\0\0\2"
LENGTH_BYTES = 8
WEATHER = "weather"

Source = Callable[[Sequence[tuple[int, int]]], list[bytes]]
"""Returns the bytes of each (offset, length)."""


class Section(BaseModel):
    """One array.

    Attributes
    ----------
    offset : where the index of its tiles is. In format 1, where the array itself is, in C order,
        counted from the manifest's end.
    tile : the rows and columns of a tile; None in format 1.
    stack : if the job was cut, the arrays that hold its rows, in turn. It then has no tiles itself.
    part : for one of those, which of the result's parts holds it; None for the result's own bytes.
    """

    offset: int
    dtype: str | list[tuple[str, str]]
    shape: tuple[int, ...]
    tile: tuple[int, int] | None = None
    stack: list["Section"] = Field([], exclude_if=lambda stack: not stack)
    part: int | None = Field(None, exclude_if=lambda part: part is None)


class Catalogue(BaseModel):
    """Where some named arrays lie."""

    format: int = FORMAT_VERSION
    sections: dict[str, Section] = {}


class Manifest(Catalogue):
    """What is needed to read and label the arrays.

    ``sections`` holds at least these:

    - ``observed`` (NaN if missing), ``expected``, ``anomaly``, ``lower``, ``upper``: cells
    - ``score``: cells, negative where the observed value is below the expected
    - ``daily_peak``: location x day, the score that is largest in size
    - ``top``: flat indices of the best cells; ``events``: those at ``threshold``, ranked
    - ``strong_cell``, ``strong_score``, from format 2: the flat index, ascending, and the score of
      each cell whose score is over ``strong_floor`` in size. ``strong_start`` has the position in
      them at which each row begins, and their length.
    - from format 2: ``episodes/...`` (see ``grouping``), and ``daily_healthy`` and ``last_reading``
      (see ``health``)

    ``measures`` is empty for one unnamed measure that adds up. See ``measures`` for several.
    With ``weather``, the array ``WEATHER`` holds ``WeatherCells.values``, a row for each series.
    """

    calendar: Calendar
    layout: Layout
    locations: list[Location]
    threshold: float
    top_k: int
    strong_floor: float | None = None
    measures: list[Measure] = Field([], exclude_if=lambda listed: not listed)
    weather: WeatherHead | None = Field(None, exclude_if=lambda head: head is None)
