"""The labelled data: real, and generated from the real tensor.

- nyc_taxi_2018.npz has `Y` and `mask` (24 x 7 x 53 x 81), `locations` and `start`.
- nyc_events_2018.csv has `date`, `first_hour`, `last_hour` and `zones`.
- freeway_2017.parquet has `time`, and five-minute counts in a column for each station.
- freeway_incidents_2017.csv has `start`, `minutes` and `station`.
"""

import csv
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq
from numpy.typing import NDArray

from solver.layout import HOUR, Folding, Scalar
from solver.result import Floats, Mask

WEEKS = 52
FREEWAY_STEP = 300

_BUSY = 100  # counts an hour, on average
_SEASON = (0.1, 0.3)  # the amplitude of a location's yearly wave


@dataclass(frozen=True)
class Labelled:
    """A slot x weekday x week x location tensor; ``anomalous`` is the truth for each cell."""

    Y: Floats
    mask: Mask
    anomalous: Mask


@dataclass(frozen=True)
class Event:
    """Where one of the paper's events lies in the taxi tensor."""

    hours: slice
    weekday: int
    week: int
    zones: list[int]


@dataclass(frozen=True)
class Setting:
    """One row of Table 1: the paper's c, P (%), l (hours) and m (%)."""

    amplitude: float = 2.5
    missing: float = 0
    length: int = 7
    share: float = 2.3


def taxi(folder: Path) -> tuple[Floats, Mask]:
    """The paper's tensor and its mask."""
    with np.load(folder / "nyc_taxi_2018.npz") as arrays:
        return arrays["Y"].astype(np.float32), arrays["mask"]


def taxi_events(folder: Path) -> list[Event]:
    """The paper's 20 events, with those of their zones that the tensor holds."""
    with np.load(folder / "nyc_taxi_2018.npz") as arrays:
        zones = {str(zone): index for index, zone in enumerate(arrays["locations"])}
        start = date.fromisoformat(str(arrays["start"])[:10])
    events = []
    for row in _rows(folder / "nyc_events_2018.csv"):
        week, weekday = divmod((date.fromisoformat(row["date"]) - start).days, 7)
        hours = slice(int(row["first_hour"]), int(row["last_hour"]) + 1)
        events.append(Event(hours, weekday, week, [zones[zone] for zone in row["zones"].split()]))
    return events


def mean_weeks(Y: Floats) -> NDArray[np.float64]:
    """The mean of the first 52 weeks, repeated that many times."""
    year = Y[:, :, :WEEKS]
    return np.broadcast_to(year.mean(axis=2, keepdims=True, dtype=np.float64), year.shape)


def timeline(tensor: NDArray[Scalar]) -> NDArray[Scalar]:
    """Slot x weekday x week x location as time x location."""
    return tensor.swapaxes(0, 2).reshape(-1, tensor.shape[3])


def fold_hours(hours: NDArray[Scalar]) -> NDArray[Scalar]:
    """Undo ``timeline`` for hourly data."""
    return Folding.of(hours.shape, HOUR).fold(hours)


def seasonal_rates(Y: Floats, rng: np.random.Generator) -> NDArray[np.float64]:
    """Hour x location: ``mean_weeks`` times a yearly wave, whose height and phase vary by place."""
    rates = timeline(mean_weeks(Y))
    hours, locations = rates.shape
    phase = rng.random() + rng.normal(0, 0.05, locations)
    wave = np.sin(2 * np.pi * (np.arange(hours)[:, None] / hours + phase))
    return np.asarray(rates * (1 + rng.uniform(*_SEASON, locations) * wave))


def busy(hours: NDArray[Any]) -> NDArray[np.intp]:
    """The columns of hour x location that have plenty of traffic."""
    return np.flatnonzero(hours.mean(axis=0) >= _BUSY)


def synthetic(base: NDArray[np.float64], setting: Setting, seed: int) -> Labelled:
    """Table 1's data, by the generator that the authors ran.

    The one in the paper's text makes an easier problem than its table shows. Each cell of ``base``
    is multiplied by a normal variable of mean 1 and variance 0.5. On m% of the location-days, a run
    of l hours with the sign s becomes ``y c^s + s c ln(|mean(y)|)^2``. Then P% of the location-days
    are masked. Our scorer leaves those out, which lifts `ee` as much as the other methods, so the
    rows with missing data show no gain of the decomposition.
    """
    rng = np.random.default_rng(seed)
    slots = len(base)
    days = (base * rng.normal(1, np.sqrt(0.5), base.shape)).reshape(slots, -1)
    count = days.shape[1]

    chosen = rng.choice(count, round(count * setting.share / 100), replace=False)
    first = rng.integers(0, slots - setting.length + 1, chosen.size)
    runs = (first + np.arange(setting.length)[:, None], chosen)
    sign = rng.choice([-1.0, 1.0], chosen.size)
    level = np.abs(days[runs].mean(axis=0))
    shift = setting.amplitude * np.log(np.where(level > 0, level, 1)) ** 2
    days[runs] = days[runs] * setting.amplitude**sign + sign * shift
    anomalous = np.zeros(days.shape, dtype=bool)
    anomalous[runs] = True

    mask = np.ones(days.shape, dtype=bool)
    mask[:, rng.choice(count, round(count * setting.missing / 100), replace=False)] = False
    Y = np.where(mask, days, 0).astype(np.float32)
    return Labelled(Y.reshape(base.shape), mask.reshape(base.shape), anomalous.reshape(base.shape))


def freeway(folder: Path) -> Labelled:
    """A year of five-minute counts; an incident marks the cells it touches at its station."""
    table = pq.read_table(folder / "freeway_2017.parquet")
    stations = [name for name in table.column_names if name != "time"]
    times = table["time"].to_numpy().astype("datetime64[s]")
    step = np.timedelta64(FREEWAY_STEP, "s")
    monday = np.busday_offset(times[0].astype("datetime64[D]"), 0, "backward", weekmask="Mon")
    rows = (times - monday) // step
    counts = np.full((rows.max() + 1, len(stations)), np.nan, dtype=np.float32)
    counts[rows] = np.column_stack([table[station].to_numpy() for station in stations])

    anomalous = np.zeros(counts.shape, dtype=bool)
    for row in _rows(folder / "freeway_incidents_2017.csv"):
        start = np.datetime64(row["start"])
        end = start + np.timedelta64(int(row["minutes"]), "m")
        during = (times + step > start) & (times < end)
        anomalous[rows[during], stations.index(row["station"])] = True
    fold = Folding.of(counts.shape, FREEWAY_STEP).fold
    return Labelled(fold(np.nan_to_num(counts)), fold(np.isfinite(counts)), fold(anomalous))


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
