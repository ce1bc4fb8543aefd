"""How a detector's scores are judged."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import average_precision_score, roc_auc_score

from benchmarks.evaluation.datasets import WEEKS, Event, Labelled, timeline
from benchmarks.evaluation.labelled import Marked, covered
from solver import find_events
from solver.layout import DAY
from solver.result import Floats, Mask

TOP_PERCENTS = (0.14, 0.3, 0.7, 1, 2, 3)


def auc(scores: Floats, data: Labelled) -> float:
    """The area under the ROC curve, over the observed cells."""
    return float(roc_auc_score(data.anomalous[data.mask], scores[data.mask]))


def cell_ranking(scores: Floats, data: Marked) -> tuple[float, float]:
    """The AUC and the average precision, over the judged cells."""
    truth, ranked = data.anomalous[data.judged], scores[data.judged]
    return float(roc_auc_score(truth, ranked)), float(average_precision_score(truth, ranked))


def event_f1(signed: Floats, threshold: float, data: Marked) -> tuple[float, float, float]:
    """F1, recall and precision of the events listed from ``signed`` scores.

    A window is found, and a listed event right, if a cell over the threshold lies in both.
    Where only rises match, a drop is listed and wrong.
    """
    series = timeline(signed)
    over = (series if data.rises_only else np.abs(series)) >= threshold
    recall = np.mean([over[w.start : w.stop, w.locations].any() for w in data.windows])
    hits = over & covered(data.windows, series.shape)
    listed = find_events(np.ascontiguousarray(series.T), threshold, step=DAY // len(signed))
    right = [hits[event["start"] : event["stop"], event["row"]].any() for event in listed]
    precision = np.mean(right) if right else 0.0
    f1 = 2 * recall * precision / (recall + precision) if recall else 0.0
    return float(f1), float(recall), float(precision)


def events_found(scores: Floats, mask: Mask, events: Sequence[Event]) -> NDArray[np.intp]:
    """For each of ``TOP_PERCENTS``, how many events have a cell in that top share of cells.

    Ties count against the detector: a cell's rank is that of the last cell with its score.
    """
    ordered = np.sort(scores[mask])
    boxes = [(event.hours, event.weekday, event.week, event.zones) for event in events]
    peaks = [scores[box].max(where=mask[box], initial=-np.inf) for box in boxes]
    ranks = ordered.size - np.searchsorted(ordered, np.array(peaks, dtype=ordered.dtype))
    return np.array([np.sum(ranks <= ordered.size * share / 100) for share in TOP_PERCENTS])


def placebo(scores: Floats, mask: Mask, events: Sequence[Event]) -> float:
    """The sum of ``events_found`` for the events moved to other weeks, averaged over all moves."""
    moved = [
        replace(event, week=(event.week + shift) % WEEKS)
        for shift in range(1, WEEKS)
        for event in events
    ]
    return float(events_found(scores, mask, moved).sum()) / (WEEKS - 1)
