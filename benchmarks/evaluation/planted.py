"""Real counts, with their own noise and surprises, into which known events are planted."""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.evaluation.datasets import Labelled
from logss.ingest.reader import read
from logss.ingest.upload import Upload
from logss.input_options import InputOptions
from logss.limits import Limits
from solver.layout import DAY, HOUR
from solver.result import Floats, Mask

SOURCES: dict[str, tuple[str, dict[str, Any]]] = {
    "taxi zones": ("nyc_taxi_2018.npz", {}),
    "pedestrians": (
        "files/melbourne_pedestrian_03_2017.csv",
        {"time_column": "Date,Hour", "missing_values": "-1"},
    ),
    "bicycles": ("files/FremontBridge.csv", {}),
    "motorway": (
        "files/Metro_Interstate_Traffic_Volume.csv",
        {"time_column": "date_time", "value_column": "traffic_volume"},
    ),
}
"""Each row's file, and the options with which to read it."""

_SHARE = 0.005  # of the observed cells
_HOURS = (2, 10)
_FACTORS = (0.5, 1.6)
_LEAST_HOURLY_COUNT = 5


def planted(folder: Path, row: str, seed: int) -> Labelled:
    name, options = SOURCES[row]
    source = read(Upload(folder / name), InputOptions(**options), Limits())
    return plant(source.Y, source.mask, seed)


def plant(Y: Floats, mask: Mask, seed: int) -> Labelled:
    """Thin or thicken the counts of runs of hours, each at one location that has traffic."""
    shape = Y.T.shape
    counts = Y.T.reshape(shape[0], -1).copy()
    seen = mask.T.reshape(shape[0], -1)
    hour = shape[-1] * HOUR / DAY
    busy = np.flatnonzero(counts.sum(axis=1) * hour > _LEAST_HOURLY_COUNT * seen.sum(axis=1))

    rng = np.random.default_rng(seed)
    anomalous = np.zeros_like(seen)
    wanted = _SHARE * np.count_nonzero(seen)
    while wanted > 0:
        length = round(rng.uniform(*_HOURS) * hour)
        start = rng.integers(counts.shape[1] - length)
        run = rng.choice(busy), slice(start, start + length)
        if seen[run].all() and not anomalous[run].any():
            before, factor = counts[run].astype(np.int64), rng.choice(_FACTORS)
            kept = rng.binomial(before, min(factor, 1))
            counts[run] = kept + rng.poisson(before * max(factor - 1, 0))
            anomalous[run] = True
            wanted -= length
    return Labelled(counts.reshape(shape).T.copy(), mask, anomalous.reshape(shape).T.copy())
