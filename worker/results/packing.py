"""A result as one run of bytes, laid out so that a query reads only what it needs.

Eight bytes give the length of a JSON manifest, and the arrays that it lists follow it. The arrays
of cells are location x time, so one location's series is one short read of each. They have one
more row than there are locations: the city as a whole.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from solver import Detection, find_events, rank_events, top_cells
from solver.result import Floats
from worker.ingest import Ingested, Location
from worker.job import FORMAT_VERSION
from worker.time.calendar import Calendar
from worker.time.upload_layout import Layout

HEADER_BYTES = 8
BYTES_PER_CELL = 24
_TOP_CELLS = 1000
_BLOCK_CELLS = 2**20


class Section(BaseModel):
    """An array in C order. ``offset`` counts bytes from the manifest's end."""

    offset: int
    dtype: str | list[tuple[str, str]]
    shape: tuple[int, ...]


class Manifest(BaseModel):
    """What is needed to read and label the arrays.

    ``sections`` holds these:

    - ``observed`` (NaN if missing), ``expected``, ``anomaly``, ``lower``, ``upper``: cells
    - ``score``: cells, negative where the observed value is below the expected
    - ``daily_peak``: location x day, the score that is largest in size
    - ``top``: flat indices of the best cells; ``events``: those at ``threshold``, ranked
    """

    format: int = FORMAT_VERSION
    calendar: Calendar
    layout: Layout
    locations: list[Location]
    threshold: float
    top_k: int
    sections: dict[str, Section]


@dataclass(frozen=True)
class Packed:
    """A result ready to store. ``pieces`` may be called again, and yields ``size`` bytes."""

    size: int
    pieces: Callable[[], Iterator[bytes]]


def signed_peaks(scores: Floats, starts: NDArray[np.intp]) -> Floats:
    """For each row, the score largest in size within each stretch that opens at ``starts``."""
    highest = np.maximum.reduceat(scores, starts, axis=1)
    lowest = np.minimum.reduceat(scores, starts, axis=1)
    return np.where(highest >= -lowest, highest, lowest)


def row_blocks(rows: int, length: int) -> Iterator[slice]:
    """Split ``rows`` rows of ``length`` cells into blocks of a few megabytes."""
    size = max(16, _BLOCK_CELLS // max(length, 1))
    return (slice(first, min(first + size, rows)) for first in range(0, rows, size))


def pack(data: Ingested, found: Detection, *, top_k: int) -> Packed:
    calendar, city, count = data.calendar, found.city, len(data.locations)
    blocks = list(row_blocks(count, calendar.length))

    def by_location(tensor: NDArray[Any], block: slice) -> NDArray[Any]:
        return tensor[..., block].T.reshape(-1, calendar.length)

    def observed(block: slice) -> Floats:
        return np.where(by_location(data.mask, block), by_location(data.Y, block), np.nan)

    scores = np.empty((count + 1, calendar.length), np.float32)
    for block in blocks:
        scores[block] = by_location(found.scores, block)
    top = top_cells(scores[:count], max(top_k, _TOP_CELLS))
    for block in blocks:
        below = by_location(data.Y[..., block] < found.L[..., block], slice(None))
        np.negative(scores[block], out=scores[block], where=below)
    scores[count] = np.where(city.observed < city.expected, -city.scores, city.scores)

    # With one location, the city would only repeat its events.
    events = find_events(scores if count > 1 else scores[:1], found.threshold, step=calendar.step)
    arrays: dict[str, NDArray[Any]] = {
        "top": top,
        "events": rank_events(events, count),
        "daily_peak": signed_peaks(scores, np.arange(0, calendar.length, calendar.slots)),
    }
    cells: dict[str, tuple[Callable[[slice], Floats], Floats]] = {
        "score": (scores.__getitem__, scores[count]),
        "observed": (observed, city.observed),
        "expected": (partial(by_location, found.L), city.expected),
        "anomaly": (partial(by_location, found.S), np.zeros_like(city.expected)),
        "lower": (partial(by_location, found.lower), city.lower),
        "upper": (partial(by_location, found.upper), city.upper),
    }

    sections, offset = {}, 0
    for name, array in [*arrays.items(), *((name, scores) for name in cells)]:
        dtype = array.dtype.descr if array.dtype.names else array.dtype.str
        sections[name] = Section(offset=offset, dtype=dtype, shape=array.shape)
        offset += array.nbytes
    manifest = Manifest(
        calendar=calendar,
        layout=data.layout,
        locations=data.locations,
        threshold=found.threshold,
        top_k=top_k,
        sections=sections,
    )
    head = manifest.model_dump_json().encode()

    def pieces() -> Iterator[bytes]:
        yield len(head).to_bytes(HEADER_BYTES, "little") + head
        yield from (array.tobytes() for array in arrays.values())
        for rows, city_row in cells.values():
            yield from (rows(block).astype(np.float32, copy=False).tobytes() for block in blocks)
            yield city_row.astype(np.float32).tobytes()

    return Packed(HEADER_BYTES + len(head) + offset, pieces)
