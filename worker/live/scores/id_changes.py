"""A feed that takes a sensor's new id before it is renamed makes two locations, to be joined."""

from collections.abc import Sequence

import numpy as np

from logss.ingest.ingested import Location
from logss.results.unpacking import StoredResult
from solver.result import Floats, Indexes
from worker.live.result import LiveResult


def overlap(result: LiveResult, old: int, new: int, *, counted: bool) -> Indexes:
    """The slots in which both rows have a reading. Where trips are ``counted``, 0 is none."""
    cells = np.array([old, new]), 0, result.clock.extent
    read = result.rows("observed", *cells) > 0 if counted else result.read(*cells)
    return np.flatnonzero(read.all(axis=0))


def joined_place(old: Location, new: Location) -> Location:
    former = (*old.former, old.location, *new.former)
    return old.model_copy(update={"location": new.location, "former": former})


def joined_places(places: Sequence[Location], rows: tuple[int, int] | None) -> list[Location]:
    """With the second of the ``rows``, if there are any, in the place of the first."""
    joined = list(places)
    if rows:
        joined[rows[0]] = joined_place(places[rows[0]], places[rows[1]])
        del joined[rows[1]]
    return joined


def join(old: Floats, new: Floats) -> None:
    """Put the readings of the ``new`` series into the ``old``. Its zeros replace no reading."""
    np.copyto(old, new, where=~np.isnan(new) & ((new != 0) | np.isnan(old)))


def rows_in(fit: StoredResult, before: LiveResult) -> Indexes:
    """Each location's row on top of ``fit``. A refit that began earlier has joined nothing."""
    rows = np.arange(before.city_row)
    if before.state.succession:
        old, new = before.state.succession
        moved = rows - (rows > new)
        moved[new] = moved[old]
        if moved[old] < fit.city_row and fit.ids[moved[old]] == before.ids[new]:
            return np.asarray(moved)
    return rows
