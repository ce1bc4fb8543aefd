"""Labelled counts replayed slot by slot, against a whole job and two detectors that also stream.

A cell counts with the score that it had when its own slot arrived, so nothing looks ahead.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks.evaluation import labelled
from benchmarks.evaluation.datasets import timeline
from benchmarks.evaluation.labelled import Marked
from benchmarks.evaluation.measures import event_f1
from benchmarks.live import memory
from solver.layout import DAY, MINUTE, Folding
from solver.result import Floats

SETS = ("subway", "ramp")
FIRST_WEEKS = 4
_TRAILING_WEEKS = 8
_MAD_TO_DEVIATION = 1.4826


def whole_job(values: Floats, step: int) -> tuple[Floats, float]:
    """Signed scores as time x location, and the threshold."""
    result = memory.Live(memory.ingested(values, step)).result
    scores = result.rows("score", np.arange(result.city_row), 0, len(values))
    return scores.T, result.manifest.threshold


def replayed(values: Floats, step: int, first: int) -> Floats:
    """Each slot from ``first`` is appended alone, and a refit runs whenever it is due."""
    live, scores = memory.Live(memory.ingested(values[:first], step)), np.zeros_like(values)
    origin, rows = live.result.calendar.origin, np.arange(values.shape[1])
    for t in range(first, len(values)):
        live.send_slot(origin + t * step, values[t])
        slot = t - (live.result.calendar.origin - origin) // step
        scores[t] = live.result.rows("score", rows, slot, slot + 1)[:, 0]
        live.refit_if_due()
    return scores


def trailing_median(values: Floats, step: int) -> Floats:
    """Less the median of that slot in the weeks before, over the median error of those weeks."""
    weeks = values.reshape(-1, 7 * DAY // step, values.shape[1])
    residuals, scores = np.full_like(weeks, np.nan), np.zeros_like(weeks)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # for empty slots
        for week in range(1, len(weeks)):
            before = slice(max(week - _TRAILING_WEEKS, 0), week)
            residuals[week] = weeks[week] - np.nanmedian(weeks[before], axis=0)
            scale = _MAD_TO_DEVIATION * np.nanmedian(np.abs(residuals[before]), axis=(0, 1))
            scores[week] = residuals[week] / scale
    return np.nan_to_num(scores, posinf=0, neginf=0).reshape(values.shape)


def half_space_trees(values: Floats, step: int) -> Floats:
    """river's streaming forest, one for each location, on the count and its trailing residual."""
    from river import anomaly

    slots, residuals = DAY // step, trailing_median(values, step)
    scores = np.zeros_like(values)
    for series, residual, scored in zip(values.T, residuals.T, scores.T, strict=True):
        top = 2 * float(np.nanmax(series[: FIRST_WEEKS * 7 * slots], initial=1))
        limits = {"count": (0, top), "residual": (-20, 20), "slot": (0, slots)}
        forest = anomaly.HalfSpaceTrees(window_size=7 * slots, limits=limits, seed=0)
        for t in np.flatnonzero(~np.isnan(series)).tolist():
            point = {"count": float(series[t]), "residual": float(residual[t]), "slot": t % slots}
            scored[t] = np.copysign(forest.score_one(point), residual[t])
            forest.learn_one(point)
    return scores


PEERS: dict[str, tuple[Callable[[Floats, int], Floats], str]] = {
    "trailing weekly median": (trailing_median, "numpy"),
    "river's half-space trees": (half_space_trees, "river"),
}


def delays(scores: Floats, threshold: float, data: Marked, step: int) -> list[float]:
    """For each event found, minutes from its first labelled slot to the first one flagged."""
    flagged, truth, found = scores >= threshold, timeline(data.anomalous), []
    for window in data.windows:
        cells = np.s_[window.start : window.stop, window.locations]
        marked, hits = (np.flatnonzero(x[cells].any(axis=1)) for x in (truth, truth & flagged))
        if hits.size:
            found.append(float(hits[0] - marked[0]) * step / MINUTE)
    return found


def report(folder: Path, sets: Sequence[str]) -> Iterator[str]:
    if not (folder / "labelled").is_dir():
        yield f"Skipped: {folder} has no folder labelled/. Give --data."
        return
    yield "| set | detector | event F1 | recall | precision | delay: median | mean |"
    yield "|---" * 7 + "|"
    for name in sets:
        for detector, cells in _rows(labelled.labelled(folder, name), labelled.SETS[name].step):
            yield f"| {name} | {detector} | {cells} |"


def _rows(data: Marked, step: int) -> Iterator[tuple[str, str]]:
    values = timeline(np.where(data.mask, data.Y, np.float32(np.nan)))
    first = int(np.isnan(values).all(axis=1).argmin()) + FIRST_WEEKS * 7 * DAY // step
    data = replace(data, windows=[window for window in data.windows if window.start >= first])
    fold, judged = Folding.of(values.shape, step).fold, np.arange(len(values))[:, None] >= first

    def measure(scores: Floats, threshold: float) -> tuple[float, float, float]:
        return event_f1(fold(scores * judged), threshold, data)

    def row(scores: Floats, threshold: float) -> str:
        late = delays(scores, threshold, data, step) or [np.nan]
        cells = [f"{figure:.2f}" for figure in measure(scores, threshold)]
        return " | ".join([*cells, f"{np.median(late):.0f} min", f"{np.mean(late):.0f} min"])

    scores, threshold = whole_job(values, step)
    yield "a whole job", row(scores, threshold)
    yield "live", row(replayed(values, step, first), threshold)
    for peer, (score, module) in PEERS.items():
        if find_spec(module) is None:
            yield peer, f"needs `pip install {module}`"
            continue
        scores = score(values, step)
        if module == "numpy":
            yield f"{peer}, at {threshold:g}", row(scores, threshold)
        candidates = np.quantile(np.abs(scores[first:]), 1 - np.geomspace(1e-4, 0.2, 40))
        best = max(candidates.tolist(), key=lambda level: measure(scores, level)[0])
        yield f"{peer}, at its best threshold in hindsight", row(scores, best)
