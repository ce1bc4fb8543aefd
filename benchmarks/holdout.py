"""Choose the constants of the score on four labelled sets, and measure on the fifth.

    python -m benchmarks.holdout DATA

It shows how much of the default method's accuracy comes from having seen a set.
"""

import argparse
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.evaluation import trials
from benchmarks.evaluation.detectors import DEFAULT
from solver.stable.score import bars

SETS = ("subway", "ramp", "arterial volume", "arterial density", "london")
GRID: dict[str, tuple[object, ...]] = {
    "_MOST_CELLS": (0.01, 0.03, 0.05),
    "_CHANCE": (0.2, 0.4, 0.6),
    "_LONE": (0.5, 0.75, 1.0),
    "_SIDE_POWER": (0.0, 0.15, 0.3),
}


def _measure(folder: Path, choice: tuple[object, ...]) -> list[tuple[float, ...]]:
    with patch.multiple(bars, **dict(zip(GRID, choice, strict=True))):  # type: ignore[call-overload]
        return [trials.run(trials.Trial("labelled", DEFAULT, s), folder).values[:3] for s in SETS]


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of data sets")
    folder = parser.parse_args(argv).data
    figures = np.array([_measure(folder, choice) for choice in product(*GRID.values())])
    print("| set left out | AUC / AP / F1 |\n| --- | --- |")
    for index, name in enumerate(SETS):
        best = np.delete(figures, index, axis=1).mean(axis=(1, 2)).argmax()
        print(f"| {name} | {' / '.join(f'{value:.2f}' for value in figures[best, index])} |")


if __name__ == "__main__":
    main()
