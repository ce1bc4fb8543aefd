"""What a job's result holds: the arrays of cells, and summaries that spare queries reading them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solver import Detection, find_events, rank_events, top_cells
from solver.result import Finding, Floats, Mask
from solver.sparse_cells import SparseCells
from worker.city import Plans
from worker.ingest import Ingested
from worker.results import grouping, health
from worker.results.manifest import WEATHER, Manifest
from worker.results.tiles import TILE_ROWS
from worker.results.writing import Array, Computed, Packed, in_order

BYTES_PER_CELL = 13
"""What a result is expected to take, at most."""

MODEL = "model/"
"""Begins the name of each array of the model, which a dataset keeps to score new readings."""

_TOP_CELLS = 1000
_BLOCK_CELLS = 2**20
_SUMMARY_BLOCK_CELLS = 2**17
_SHORT_STRETCH = 8
_STRONG_SHARE = 0.02
_SAMPLE_CELLS = 2**15

Part = Callable[[slice, slice], Floats]


@dataclass(frozen=True)
class Joint:
    """What takes the place of the main measure's own in a result with several.

    Attributes
    ----------
    scores : signed, as row x time with the city last.
    read : where any measure was, in the tensor's shape.
    arrays : those of each measure, by their stored names.
    """

    scores: Floats
    read: Mask
    findings: list[Finding]
    arrays: Mapping[str, Array]


def signed_peaks(scores: Floats, starts: NDArray[np.intp]) -> Floats:
    """For each row, the score largest in size within each stretch that opens at ``starts``."""
    lasts = np.r_[starts[1:], scores.shape[1]] - 1
    longest = int((lasts - starts).max()) + 1
    if longest > _SHORT_STRETCH:
        highest = np.maximum.reduceat(scores, starts, axis=1)
        lowest = np.minimum.reduceat(scores, starts, axis=1)
    else:  # ``reduceat`` pays for each stretch, so a few passes over them all are faster.
        nth = scores.take(np.minimum(starts + np.arange(longest)[:, None], lasts), axis=1)
        highest, lowest = nth.max(axis=1), nth.min(axis=1)
    return np.where(highest >= -lowest, highest, lowest)


def row_blocks(rows: int, length: int) -> Iterator[slice]:
    """Split ``rows`` rows of ``length`` cells into blocks of a few megabytes, and whole tiles."""
    size = max(_BLOCK_CELLS // max(length, 1) // TILE_ROWS, 2) * TILE_ROWS
    return (slice(first, min(first + size, rows)) for first in range(0, rows, size))


def pack(
    data: Ingested,
    found: Detection,
    *,
    top_k: int,
    threads: int = 1,
    plans: Plans | None = None,
    edges: sparse.csr_array | None = None,
    extra: Mapping[str, NDArray[Any]] | None = None,
    joint: Joint | None = None,
) -> Packed:
    """``extra`` holds further arrays of any shape, which ``Result.table`` gives back by name."""
    cells, scores, read = cells_of(data, found), found.scores, data.mask
    if joint:
        found, scores, read = found.changed(findings=joint.findings), joint.scores[:-1], joint.read
        cells["score"] = replace(cells["score"], part=lambda *where: joint.scores[where])
    listed = max(top_k, _TOP_CELLS)
    floor = _strong_floor(scores, listed)
    arrays = _summaries(cells["score"], data, found.threshold, floor, threads)
    local = arrays["strong_score"][: arrays["strong_start"][len(data.locations)]]
    arrays["top"] = arrays["strong_cell"][top_cells(np.abs(local), listed)]
    count, calendar = len(data.locations), data.calendar
    arrays |= health.summaries(
        lambda rows: _part(read, rows, slice(0, calendar.length)),
        list(row_blocks(count, calendar.length)),
        calendar.slots,
        health.fault_spans(found.findings, count),
    )
    plans = plans or Plans()
    context = grouping.context_of(
        lambda name, first, stop: cells[name].part(slice(0, count + 1), slice(first, stop)),
        calendar,
        arrays["events"],
        city_row=count,
        end=int(arrays["last_reading"].max()) + 1,
        graph=grouping.choose_graph(data.locations, arrays["daily_peak"], edges, found.graph),
        findings=found.findings,
        plans=plans.windows,
    )
    if found.weather:
        context = replace(context, spells=found.weather.spells, weather=tuple(found.weather.names))
    grouper = grouping.Grouper(context, plans.names, calendar, data.locations)
    arrays |= grouper.arrays(arrays["events"])
    manifest = manifest_of(data, found.threshold, top_k, floor)
    # Small arrays go last, where they are read along with the manifest.
    last = sorted(arrays.items(), key=lambda item: -item[1].nbytes)
    own = {**(joint.arrays if joint else {}), **weather_of(data)}
    return Packed(manifest, {**cells, **own, **(extra or {}), **dict(last)}, threads)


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


def cells_of(data: Ingested, found: Detection) -> dict[str, Computed]:
    """One measure's arrays of cells, by their names."""
    city, count = found.city, len(data.locations)
    sources = found.scores, data.Y, found.L

    def observed(rows: slice, times: slice) -> Floats:
        return np.where(_part(data.mask, rows, times), _part(data.Y, rows, times), np.nan)

    def anomaly(rows: slice, times: slice) -> Floats:
        S = found.packed_S
        if isinstance(S, SparseCells):
            return S.part(range(count)[rows], times)
        return _part(S, rows, times)

    def score(rows: slice, times: slice) -> Floats:
        return _signed(*(_part(tensor, rows, times) for tensor in sources))

    def with_city(part: Part, city_row: Floats) -> Computed:
        def both(rows: slice, times: slice) -> Floats:
            if rows.stop <= count:
                return part(rows, times)
            return np.vstack([part(slice(rows.start, count), times), city_row[times]])

        return Computed((count + 1, data.calendar.length), np.dtype(np.float32), both)

    return {
        "score": with_city(score, _signed(city.scores, city.observed, city.expected)),
        "observed": with_city(observed, city.observed),
        "expected": with_city(partial(_part, found.L), city.expected),
        "anomaly": with_city(anomaly, np.zeros_like(city.expected)),
        "lower": with_city(partial(_part, found.lower), city.lower),
        "upper": with_city(partial(_part, found.upper), city.upper),
    }


def _part(tensor: NDArray[Any], rows: slice, times: slice) -> NDArray[Any]:
    """Some locations and times of slot x weekday x week x location, as location x time."""
    week = 7 * len(tensor)
    first, stop = times.start // week, -(-times.stop // week)
    weeks = tensor.T[rows, first:stop]
    by_location = weeks.reshape(len(weeks), (stop - first) * week)
    return by_location[:, times.start - first * week : times.stop - first * week]


def _signed(scores: Floats, observed: Floats, expected: Floats) -> Floats:
    signed: Floats = np.copysign(scores, observed - expected)
    return signed


def _strong_floor(scores: Floats, listed: int) -> float:
    """A score that a small share of the cells is over, and most likely ``listed`` cells or more."""
    share = max(_STRONG_SHARE, 2 * listed / scores.size)
    if share >= 1:
        return 0.0
    drawn = np.random.default_rng(0).integers(0, scores.size, _SAMPLE_CELLS)
    sample = np.abs(scores[np.unravel_index(drawn, scores.shape)])
    return float(np.quantile(sample, 1 - share, method="lower"))


def _summaries(
    score: Computed, data: Ingested, threshold: float, floor: float, threads: int
) -> dict[str, NDArray[Any]]:
    """The events, daily peaks and strong cells, in one pass over the scores."""
    calendar, (rows, length) = data.calendar, score.shape
    days = np.arange(0, length, calendar.slots)
    size = max(_SUMMARY_BLOCK_CELLS // length, 1)

    def summarise(first: int) -> tuple[NDArray[Any], ...]:
        block = score.part(slice(first, min(first + size, rows)), slice(0, length))
        events = find_events(block, threshold, step=calendar.step)
        events["row"] += first
        strong = np.flatnonzero(np.abs(block) > np.float32(floor))
        return events, signed_peaks(block, days), strong + first * length, block.take(strong)

    parts = in_order((partial(summarise, first) for first in range(0, rows, size)), threads)
    events, peaks, cells, scores = map(np.concatenate, zip(*parts, strict=True))
    count = len(data.locations)
    # With one location, the city would only repeat its events.
    events = events if count > 1 else events[events["row"] == 0]
    return {
        "events": rank_events(events, count),
        "daily_peak": peaks,
        "strong_cell": cells,
        "strong_score": scores,
        "strong_start": np.searchsorted(cells, np.arange(rows + 1) * length),
    }
