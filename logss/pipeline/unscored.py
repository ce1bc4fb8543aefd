"""The result of a dataset that has too little history to be fitted."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from logss.ingest.ingested import Ingested
from logss.results import grouping, health
from logss.results.measures import CELLS, name_of, score_of
from logss.results.packing import UNSCORED, manifest_of, row_blocks, weather_of
from logss.results.writing import Packed
from solver.findings.events import EVENT_DTYPE


def pack(data: Ingested, threshold: float, top_k: int) -> Packed:
    """A result in which whatever was read counts as normal. It may have no location at all."""
    calendar, count = data.calendar, len(data.locations)
    read, cells = np.zeros((count, calendar.length), bool), dict[str, NDArray[Any]]()
    zeros = np.zeros((count + 1, calendar.length), np.float32)
    for at, own in enumerate(data.each):
        seen, values = (np.ascontiguousarray(a.T).reshape(read.shape) for a in (own.mask, own.Y))
        among = 1 if own.measure.adds_up else np.maximum(seen.sum(axis=0), 1)
        values = np.vstack([values, values.sum(axis=0) / among], dtype=np.float32)
        observed = np.where(np.vstack([seen, seen.any(axis=0)]), values, np.float32(np.nan))
        planes = observed, values, values, values, zeros
        cells |= {name_of(name, at): plane for name, plane in zip(CELLS, planes, strict=True)}
        cells[score_of(at, len(data.each))] = zeros
        read |= seen
    blocks = list(row_blocks(count, calendar.length))
    summaries: dict[str, NDArray[Any]] = {
        "daily_healthy": np.zeros((0, 7 * calendar.weeks), np.uint16),
        "last_reading": np.zeros(0, np.intp),
    }
    if blocks:
        faults = health.fault_spans((), count)
        summaries |= health.summaries(read.__getitem__, blocks, calendar.slots, faults)
    end = int(summaries["last_reading"].max(initial=data.layout.span[0] - 1)) + 1
    events = np.empty(0, EVENT_DTYPE)
    manifest = manifest_of(data, threshold, top_k)
    arrays: dict[str, NDArray[Any]] = {
        **cells,
        "score": zeros,
        "daily_peak": np.zeros((count + 1, 7 * calendar.weeks), np.float32),
        "events": events,
        "top": np.empty(0, np.intp),
        UNSCORED: np.ones(1, bool),
        **summaries,
        **weather_of(data),
        **grouping.arrays_of(grouping.context_of(manifest, None, end), events),
    }
    return Packed(manifest, arrays)
