"""Several measures against each alone: ``python -m benchmarks.measures [DATA]``."""

import argparse
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from sklearn.metrics import average_precision_score

from benchmarks.episodes import Lists, analyse
from benchmarks.evaluation import freeway
from benchmarks.evaluation.datasets import timeline
from benchmarks.evaluation.labelled import labelled
from benchmarks.service import markdown, npz
from logss.results.one_measure import of_measure
from solver.result import Floats, Mask


def run(values: Floats, names: Sequence[str]) -> Lists:
    """A job on measure x time x location, in quarters of an hour from a Monday."""
    options = {"axes": "channel,time,location", "step": "15min", "start": "2024-01-08"}
    return analyse(options | {"measures": ",".join(names)}, data=npz(Y=values))


def precisions(values: Floats, names: Sequence[str], truth: Mask, judged: Mask) -> list[float]:
    """The average precision of each measure's own scores, and then of the joint ones."""
    whole, found = run(values, names).result, []
    for result in (*(of_measure(whole, name) for name in names), whole):
        scores = np.abs(result.rows("score", np.arange(result.city_row), 0, len(truth))).T
        found.append(float(average_precision_score(truth[judged], scores[judged])))
    return found


def arterials(folder: Path) -> list[float]:
    sets = [labelled(folder, f"arterial {name}") for name in ("volume", "density")]
    values = np.stack([timeline(np.where(one.mask, one.Y, np.nan)) for one in sets])
    marks = timeline(sets[0].anomalous), timeline(sets[0].judged)
    return precisions(values, ["volume", "density"], *marks)


def queues(seed: int, count: int) -> list[float]:
    """On the generated freeway, with its first ``count`` measures."""
    road = freeway.freeway(seed)
    everywhere = np.ones_like(road.crashed)
    return precisions(road.values[:count], freeway.NAMES[:count], road.crashed, everywhere)


def false_alarms(seed: int, *, tied: bool) -> list[int]:
    """The episodes in pure noise, of each measure as a job of its own and then of all three."""
    values = freeway.noise(seed, tied=tied)
    alone = [run(own[None], [name]) for own, name in zip(values, freeway.NAMES, strict=True)]
    return [len(found.episodes) for found in (*alone, run(values, freeway.NAMES))]


def cost() -> float:
    """The CPU time of a job with three measures over the mean of one with each."""
    values, seconds = freeway.noise(0, weeks=52), []
    for some in (slice(0, 1), slice(1, 2), slice(2, 3), slice(0, 3)):
        tries = []
        for _ in range(3):
            start = time.process_time()
            run(values[some], freeway.NAMES[some])
            tries.append(time.process_time() - start)
        seconds.append(min(tries))
    return seconds[3] / float(np.mean(seconds[:3]))


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="the folder of third-party data")
    parser.add_argument("--seeds", type=int, default=5, help="generated roads of each sort")
    arguments = parser.parse_args(argv)
    seeds, rows = range(arguments.seeds), [["", "flow", "speed", "occupancy or density", "joint"]]
    if arguments.data:
        volume, density, joint = (f"{value:.3f}" for value in arterials(arguments.data))
        rows.append(["Arterials: average precision", volume, "", density, joint])
    for count in (2, 3):
        *own, joint = (f"{v:.2f}" for v in np.mean([queues(s, count) for s in seeds], axis=0))
        title = f"Generated freeway, {count} measures: average precision"
        rows.append([title, *own, *[""] * (3 - count), joint])
    for tied, word in ((False, "independent"), (True, "tied")):
        counts = np.sum([false_alarms(seed, tied=tied) for seed in seeds], axis=0)
        rows.append([f"Pure noise, {word}: episodes", *map(str, counts)])
    print(markdown(rows, 1), f"\n\nThree measures cost {cost():.1f} times one.")


if __name__ == "__main__":
    main()
