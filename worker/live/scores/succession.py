"""A feed that takes a sensor's new id before it is renamed makes two locations, to be joined."""

from dataclasses import replace

import numpy as np

from solver.findings.context import Indexes
from worker.ingest import Ingested, Location
from worker.live.result import LiveResult
from worker.results.unpacking import Result


def overlap(result: LiveResult, old: int, new: int, *, counted: bool) -> Indexes:
    """The slots in which both rows have a reading. Where trips are ``counted``, 0 is none."""
    cells = np.array([old, new]), 0, result.clock.extent
    read = result.rows("observed", *cells) > 0 if counted else result.read(*cells)
    return np.flatnonzero(read.all(axis=0))


def joined_place(old: Location, new: Location) -> Location:
    former = (*old.former, old.location, *new.former)
    return old.model_copy(update={"location": new.location, "former": former})


def joined(data: Ingested, old: int, new: int) -> Ingested:
    """``data`` with the readings of the row ``new`` in ``old``, and without that row."""
    Y, mask, places = data.Y, data.mask, list(data.locations)
    taken = mask[..., new] & ((Y[..., new] != 0) | ~mask[..., old])
    Y[..., old][taken], mask[..., old][taken] = Y[..., new][taken], True
    places[old] = joined_place(places[old], places[new])
    del places[new]
    Y, mask = np.delete(Y.T, new, axis=0).T, np.delete(mask.T, new, axis=0).T
    return replace(
        data,
        Y=Y,
        mask=mask,
        layout=data.layout.model_copy(update={"shape": Y.shape}),
        locations=places,
        in_city=None if data.in_city is None else np.delete(data.in_city, new),
    )


def rows_in(fit: Result, before: LiveResult) -> Indexes:
    """Each location's row on top of ``fit``. A refit that began earlier has joined nothing."""
    rows = np.arange(before.city_row)
    if before.state.succession:
        old, new = before.state.succession
        moved = rows - (rows > new)
        moved[new] = moved[old]
        if moved[old] < fit.city_row and fit.ids[moved[old]] == before.ids[new]:
            return np.asarray(moved)
    return rows
