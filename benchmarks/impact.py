"""``impact`` on three-week changes planted in real counts: ``python -m benchmarks.impact DATA``."""

import argparse
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import logss
from benchmarks.episodes import NEW_YORK, taxis
from benchmarks.service import npz
from solver.result import Indexes

_SPAN = pd.Timedelta("21D")
_HISTORY = pd.Timedelta("56D")
_FACTORS = (0.5, 0.7, 0.85, 1.2, 1.4)
_PER_JOB = 20
_NEAR = 10  # Of a place's so many nearest, none is changed at about the same time.
_BUSY = 200  # a day, on the median day of the span and of the weeks before it


@dataclass(frozen=True)
class Network:
    """``counts`` is time x place, and ``nearest`` has for each place all, the closest first."""

    counts: pd.DataFrame
    nearest: Indexes
    options: dict[str, Any]


def new_york(folder: Path) -> Network:
    city = taxis(folder)
    times = pd.date_range(city.start, periods=city.counts.shape[1], freq="1h")
    options = {"step": "1h", "locations": folder / "nyc_zones.csv", **NEW_YORK}
    return Network(pd.DataFrame(city.counts.T, times, city.ids), city.nearest, options)


def chicago(folder: Path) -> Network:
    """It has no coordinates, so the nearest stations are those that move most alike."""
    table = pd.read_parquet(folder / "networks/chicago_stations.parquet")
    counts = table.set_index("time").astype(float)
    nearest = np.argsort(-np.log1p(counts).diff(7).corr().to_numpy(), axis=1)
    return Network(counts, nearest, {"step": "1d", "holidays": "US-IL"})


NETWORKS: dict[str, Callable[[Path], Network]] = {"New York": new_york, "Chicago": chicago}


def spans(network: Network, random: np.random.Generator) -> Iterator[tuple[str, pd.Timestamp]]:
    """A place and a first day in each equal stretch of the history, and no place twice."""
    days = network.counts.resample("1D").sum()
    starts = days.index[_HISTORY.days : -_SPAN.days]
    chosen: list[int] = []
    for stretch in np.array_split(np.arange(starts.size), _PER_JOB):
        start = starts[random.choice(stretch)]
        before, during = days[start - _HISTORY : start], days[start : start + _SPAN]
        busy = np.flatnonzero((before.median() >= _BUSY) & (during.median() >= _BUSY))
        taken = np.r_[chosen, network.nearest[chosen[-3:], : _NEAR + 1].ravel()]
        chosen.append(int(random.choice(np.setdiff1d(busy, taken))))
        yield days.columns[chosen[-1]], start


def trials(network: Network, seed: int) -> Iterator[dict[str, Any]]:
    """One job's first rows of ``impact``, each with the ``truth``."""
    random, counts, planted = np.random.default_rng(seed), network.counts.copy(), []
    for place, start in spans(network, random):
        cells = (start <= counts.index) & (counts.index < start + _SPAN), place
        without = counts.loc[cells].sum()
        counts.loc[cells] = (counts.loc[cells] * random.choice(_FACTORS)).round()
        planted.append((place, start, counts.loc[cells].sum() / without - 1))
    with tempfile.TemporaryDirectory() as folder:
        data, first = Path(folder, "counts.npz"), counts.index[0].isoformat()
        data.write_bytes(npz(Y=counts.to_numpy(), locations=list(counts), start=first))
        result = logss.detect(data, axes="time,location", **network.options)
    for place, start, truth in planted:
        rows = result.impact(
            location=place, start=start.date(), end=(start + _SPAN).date(), limit=1
        )
        yield {**rows.iloc[0], "truth": truth}


def figures(network: Network, jobs: int = 10) -> dict[str, float]:
    """In points, or percent. A row with no interval counts as a miss."""
    rows = pd.DataFrame(row for seed in range(jobs) for row in trials(network, seed))
    truth, change, low, high = (
        100 * rows[name].astype(float) for name in ("truth", "change", "change_low", "change_high")
    )
    return {
        "median error": float((change - truth).abs().median(skipna=False)),
        "interval holds the truth": 100 * float(truth.between(low, high).mean()),
        "median width": float((high - low).median()),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of third-party data")
    folder = parser.parse_args().data
    print("| network | figure | points |\n|---|---|--:|")
    for name, network in NETWORKS.items():
        for figure, value in figures(network(folder)).items():
            print(f"| {name} | {figure} | {value:.1f} |", flush=True)


if __name__ == "__main__":
    main()
