"""What a job's result holds: the arrays of cells, the summaries of them, and the episodes."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from logss.ingest.ingested import Ingested
from logss.results import grouping
from logss.results.clocks import with_clock_changes
from logss.results.manifest import WEATHER, Manifest
from logss.results.tiles import TILE_ROWS
from logss.results.writing import Computed
from logss.side_files.calendar.plans import Plans
from solver.result import Floats, Indexes
from solver.stable.city import Verdict

BYTES_PER_CELL = 13
"""What a result is expected to take, at most."""

RECENT, UNSCORED = "recent_rows", "unscored"
"""Arrays of a dataset's result: the job's last rows, and a sign that nothing is fitted yet."""

MODEL = "model/"
"""Begins the name of each array of the model, which a dataset keeps to score new readings."""

_BLOCK_CELLS = 2**20


def row_blocks(rows: int, length: int) -> Iterator[slice]:
    """Split ``rows`` rows of ``length`` cells into blocks of a few megabytes, and whole tiles."""
    size = max(_BLOCK_CELLS // max(length, 1) // TILE_ROWS, 2) * TILE_ROWS
    return (slice(first, min(first + size, rows)) for first in range(0, rows, size))


class _Matrices:
    """The cells of a result that is not yet stored."""

    def __init__(self, matrices: Mapping[str, Computed]) -> None:
        self._matrices = matrices

    def cells(self, name: str, rows: Indexes, times: Indexes) -> Floats:
        return self._matrices[name].part(rows, times)

    def rows(self, name: str, rows: Indexes, first: int, stop: int) -> Floats:
        part, times = self._matrices[name].part, slice(first, stop)
        runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
        return np.vstack([part(slice(int(run[0]), int(run[-1]) + 1), times) for run in runs])


def episode_arrays(
    manifest: Manifest,
    cells: Mapping[str, Computed],
    summaries: Mapping[str, NDArray[Any]],
    verdict: Verdict,
    plans: Plans,
    edges: sparse.csr_array | None,
) -> dict[str, NDArray[Any]]:
    """Group the events of the whole city. ``cells`` and ``summaries`` are as they are stored."""
    events, end = summaries["events"], int(summaries["last_reading"].max()) + 1
    context = replace(
        grouping.context_of(manifest, _Matrices(cells), end),
        graph=grouping.choose_graph(
            manifest.locations, summaries["daily_peak"], edges, verdict.graph
        ),
        findings=with_clock_changes(verdict.findings, manifest.calendar, events),
        plans=plans.windows,
        plan_names=plans.names,
    )
    if weather := verdict.weather:
        context = replace(context, spells=weather.spells, weather=tuple(weather.names))
    return grouping.arrays_of(context, events)


def manifest_of(
    data: Ingested, threshold: float, top_k: int, strong_floor: float | None = None
) -> Manifest:
    return Manifest(
        calendar=data.calendar,
        layout=data.layout,
        locations=data.locations,
        threshold=threshold,
        top_k=top_k,
        strong_floor=strong_floor,
        measures=data.measures,
        weather=data.weather and data.weather.head,
    )


def weather_of(data: Ingested) -> dict[str, Floats]:
    if data.weather is None:
        return {}
    return {WEATHER: data.weather.values.reshape(-1, data.weather.values.shape[2])}
