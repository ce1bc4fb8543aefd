"""How well a job that is cut finds known events, beside the same job whole."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.metrics import average_precision_score, roc_auc_score

from benchmarks.evaluation import datasets
from benchmarks.evaluation.datasets import Labelled
from benchmarks.evaluation.labelled import labelled
from benchmarks.evaluation.planted import plant
from benchmarks.speed import resized
from logss.ingest.upload import Upload
from logss.limits import Limits
from logss.options import Options
from logss.pipeline.analysis import Analysis
from logss.results.unpacking import StoredResult

_PARTS = 6


def cities(folder: Path) -> Iterator[tuple[str, Labelled]]:
    """All of a real set is in the reference sample. The larger ones put that sample to work."""
    for name in ("subway", "arterial volume"):
        yield name, labelled(folder, name)
    Y, mask = datasets.taxi(folder)
    yield "Planted in taxi zones", plant(Y, mask, 0)
    weeks = np.tile(datasets.mean_weeks(Y), 8)
    yield "Table 1, 8 times the zones", datasets.synthetic(weeks, datasets.Setting(1.5), 0)
    for slots, length, count in ((24, 53, 810), (288, 13, 1200), (288, 53, 300)):
        drawn = resized(Y, mask, slots, length, count)
        name = f"Planted in {count:,} drawn zones, {length} weeks of {slots} slots a day"
        yield name, plant(np.nan_to_num(drawn), ~np.isnan(drawn), 0)


def solved(path: Path, part_cells: int) -> StoredResult:
    analysis = Analysis(Options(), lambda _: None, threads=2)
    return StoredResult.in_memory(analysis.run(Upload(path), Limits(part_cells=part_cells)))


def table(folder: Path, scratch: Path) -> Iterator[list[str]]:
    figures = "AUC", "average precision", "episodes"
    yield ["data", *(f"{figure}, {how}" for figure in figures for how in ("whole", "cut"))]
    for name, city in cities(folder):
        np.savez(path := scratch / "city.npz", Y=city.Y, mask=city.mask)
        judged = getattr(city, "judged", city.mask).T.ravel()
        truth, found = city.anomalous.T.ravel()[judged], []
        for cells in (city.Y.size, city.Y.size // _PARTS):
            result = solved(path, cells)
            scores = np.abs(result.table("score")[:-1]).ravel()[judged]
            ranking = (
                f"{of(truth, scores):.4f}" for of in (roc_auc_score, average_precision_score)
            )
            found.append([*ranking, f"{result.episodes().ids.size:,}"])
        yield [name, *(figure for pair in zip(*found, strict=True) for figure in pair)]
