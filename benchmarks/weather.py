"""London's cycle hires with and without their weather: ``python -m benchmarks.weather DATA``."""

import argparse
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from sklearn.metrics import average_precision_score

from benchmarks.episodes import analyse
from benchmarks.evaluation.datasets import timeline
from benchmarks.evaluation.labelled import SETS, labelled
from benchmarks.service import markdown

CHOICES = {"none": "", "rain": "rain", "all four": "temperature,humidity,wind,rain"}

_STRIKES = ("2015-07-09", "2015-08-06")
_WET_HOURS = 6


def measure(folder: Path, columns: str) -> list[str]:
    """One row of the table, for a job that is given these weather columns."""
    path, truth = folder / SETS["london"].files[0], labelled(folder, "london")
    options = {"value_column": "value"} | ({"weather_columns": columns} if columns else {})
    result = analyse(options, data=path.read_bytes()).result
    anomalous, judged = timeline(truth.anomalous)[:, 0], timeline(truth.judged)[:, 0]
    score, observed, expected = (
        result.rows(name, np.arange(1), 0, judged.size)[0]
        for name in ("score", "observed", "expected")
    )
    readings = pq.read_table(path, columns=["time", "rain"]).to_pylist()
    rain = Counter(f"{row['time']:%Y-%m-%d}" for row in readings if row["rain"])
    listed = analyse(options | {"holidays": "GB-ENG"}, data=path.read_bytes()).episodes
    days = [episode["timePeak"][:10] for episode in listed if episode["kind"] == "incident"]
    return [
        f"{average_precision_score(anomalous[judged], np.abs(score[judged])):.2f}",
        f"{np.nanmean(np.abs(observed - expected)):.0f}",
        str(sum(rain[day] >= _WET_HOURS for day in days[:20])),
        ", ".join(str(days.index(day) + 1) if day in days else "unlisted" for day in _STRIKES),
    ]


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of third-party data")
    folder = parser.parse_args(argv).data
    head = ["weather", "average precision", "mean error of L", "wet days in 20", "strikes' ranks"]
    rows = [[name, *measure(folder, columns)] for name, columns in CHOICES.items()]
    print(markdown([head, *rows], 1))


if __name__ == "__main__":
    main()
