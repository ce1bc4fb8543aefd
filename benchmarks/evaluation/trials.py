"""One detector on one data set. Each trial loads its own data, so that any process can run it."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np

from benchmarks.evaluation import brief, datasets, detectors, labelled, lasting, measures, planted
from benchmarks.evaluation.detectors import DEFAULT, NAMES, TENSORLY, Outcome
from benchmarks.evaluation.peers import PEERS
from benchmarks.evaluation.published import SETTINGS
from solver.result import Floats, Mask
from solver.stable import PARTS

POISSON_LEVELS = {"taxi counts": 1.0, "a hundredth of them": 0.01}

_WITHOUT_EXTRA = tuple(name for name in NAMES if name not in PEERS or not PEERS[name].module)

Detector: TypeAlias = Callable[[Floats, Mask], Outcome]


@dataclass(frozen=True)
class Trial:
    """One of ``TABLES``, with one of its methods and one of its rows.

    In the ablation, ``without`` holds the parts of the default method that are switched off.
    """

    table: str
    method: str
    row: str = ""
    seed: int = 0
    without: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Figures:
    """What a trial measured, as its table's function says, and the detector's CPU time."""

    values: tuple[float, ...]
    seconds: float


def run(trial: Trial, folder: Path, tuned: bool = True) -> Figures:
    """Without ``tuned``, the settings in ``detectors.TUNED`` are left out."""
    options = detectors.TUNED.get((trial.table, trial.method), {}) if tuned else {}
    detector: Detector = partial(detectors.run, trial.method, **options)
    if trial.without is not None:
        detector = partial(detectors.run_without, trial.without)
    return TABLES[trial.table].measure(detector, folder, trial.row, trial.seed)


def _by_event(detector: Detector, data: labelled.Marked) -> Figures:
    """AUC, average precision, and the events' F1, recall and precision (NaN with no threshold)."""
    outcome = detector(data.Y, data.mask)
    events = (np.nan,) * 3
    if outcome.threshold is not None:
        events = measures.event_f1(outcome.signed, outcome.threshold, data)
    return Figures((*measures.cell_ranking(outcome.scores, data), *events), outcome.seconds)


def _by_cell(detector: Detector, data: datasets.Labelled) -> Figures:
    """AUC."""
    outcome = detector(data.Y, data.mask)
    return Figures((measures.auc(outcome.scores, data),), outcome.seconds)


def _labelled(detector: Detector, folder: Path, row: str, seed: int) -> Figures:
    return _by_event(detector, labelled.labelled(folder, row))


def _table_1(detector: Detector, folder: Path, row: str, seed: int) -> Figures:
    base = datasets.mean_weeks(datasets.taxi(folder)[0])
    return _by_cell(detector, datasets.synthetic(base, SETTINGS[row], seed))


def _table_2(detector: Detector, folder: Path, row: str, seed: int) -> Figures:
    """The events found at each share of cells, then the placebo's sum."""
    Y, mask = datasets.taxi(folder)
    events, outcome = datasets.taxi_events(folder), detector(Y, mask)
    found = measures.events_found(outcome.scores, mask, events)
    return Figures((*found, measures.placebo(outcome.scores, mask, events)), outcome.seconds)


def _freeway(detector: Detector, folder: Path, row: str, seed: int) -> Figures:
    return _by_cell(detector, datasets.freeway(folder))


def _planted(detector: Detector, folder: Path, row: str, seed: int) -> Figures:
    return _by_cell(detector, planted.planted(folder, row, seed))


def _brief(detector: Detector, folder: Path, row: str, seed: int) -> Figures:
    return _by_event(detector, brief.brief(datasets.taxi(folder)[0], row, seed))


def _lasting(detector: Detector, folder: Path, row: str, seed: int) -> Figures:
    """The shares found and dated, and the mean start error."""
    data = lasting.lasting(datasets.taxi(folder)[0], row, seed)
    outcome = detector(data.Y, data.mask)
    return Figures(lasting.matched(data.truth, outcome.findings), outcome.seconds)


def _poisson(detector: Detector, folder: Path, row: str, seed: int) -> Figures:
    """The share of cells over the threshold."""
    rates = datasets.mean_weeks(datasets.taxi(folder)[0]) * POISSON_LEVELS[row]
    counts = np.random.default_rng(seed).poisson(rates).astype(np.float32)
    outcome = detector(counts, np.ones(counts.shape, dtype=bool))
    assert outcome.threshold is not None
    return Figures((float(np.mean(outcome.scores >= outcome.threshold)),), outcome.seconds)


def _seasons(detector: Detector, folder: Path, row: str, seed: int) -> Figures:
    """Findings for each location in a year."""
    rng = np.random.default_rng(seed)
    rates = datasets.seasonal_rates(datasets.taxi(folder)[0], rng) * POISSON_LEVELS[row]
    counts = datasets.fold_hours(rng.poisson(rates).astype(np.float32))
    outcome = detector(counts, np.ones(counts.shape, dtype=bool))
    return Figures((len(outcome.findings) / counts.shape[3],), outcome.seconds)


@dataclass(frozen=True)
class Table:
    """How a table is measured, from which files, and for which rows and methods."""

    measure: Callable[[Detector, Path, str, int], Figures]
    files: Collection[str] = ("nyc_taxi_2018.npz",)
    rows: Collection[str] = ("",)
    seeded: bool = True
    methods: Collection[str] = _WITHOUT_EXTRA


TABLES = {
    "labelled": Table(
        _labelled,
        [name for source in labelled.SETS.values() for name in source.files],
        labelled.SETS,
        seeded=False,
        methods=NAMES,
    ),
    "freeway": Table(
        _freeway, ["freeway_2017.parquet", "freeway_incidents_2017.csv"], seeded=False
    ),
    "2": Table(_table_2, ["nyc_taxi_2018.npz", "nyc_events_2018.csv"], seeded=False),
    "1": Table(_table_1, rows=SETTINGS),
    "planted": Table(_planted, [name for name, _ in planted.SOURCES.values()], planted.SOURCES),
    "brief": Table(_brief, rows=brief.ROWS),
    "lasting": Table(_lasting, rows=lasting.ROWS, methods=[DEFAULT]),
    "poisson": Table(_poisson, rows=POISSON_LEVELS, methods=set(_WITHOUT_EXTRA) - {TENSORLY}),
    "seasons": Table(_seasons, rows=POISSON_LEVELS, methods=[DEFAULT]),
}

ABLATION = "ablation"
ABLATION_COLUMNS = [
    *(("labelled", row) for row in labelled.SETS),
    ("1", "c=1.5"),
    ("2", ""),
    ("freeway", ""),
    ("planted", "pedestrians"),
    ("planted", "bicycles"),
    ("poisson", "taxi counts"),
]
"""The table and row that each column of the ablation repeats."""


def ablation(seed: int) -> Iterator[Trial]:
    """The default method whole, and then without each of its parts in turn."""
    for without in [(), *((part,) for part in PARTS)]:
        yield from (Trial(table, DEFAULT, row, seed, without) for table, row in ABLATION_COLUMNS)
