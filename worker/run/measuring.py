"""From the detection of each measure to the one verdict that a result holds."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver import CitySeries, Detection, Notice
from solver.measures import (
    as_mean,
    find_contradictions,
    joint_scores,
    joint_spells,
    learn_correlation,
    recognised,
)
from solver.result import Finding, WeatherEffect
from solver.stable.changes.faults import conclude, moved, seen_until
from worker.ingest import Ingested
from worker.ingest.report import quote
from worker.results import measures
from worker.results.packing import Joint, cells_of, row_blocks
from worker.results.writing import Array

_SAMPLE_CELLS = 2**17


def with_city_line(data: Ingested, found: Detection) -> tuple[Ingested, Detection]:
    """The city has the sum of what adds up, and the mean of a speed or the like."""
    data = replace(
        data, measure=recognised(data.measure, found.model) if found.model else data.measure
    )
    if data.measure.adds_up:
        return data, found
    members = np.ones(len(data.locations), bool) if data.in_city is None else data.in_city
    reporting = data.mask.sum(axis=3, where=members).T.ravel()
    return data, found.changed(city=as_mean(found.city, reporting, int(members.sum())))


def unread(data: Ingested, threshold: float) -> Detection:
    """For a measure that a live dataset has no reading of, so that the others are still judged."""
    cells, times = np.zeros_like(data.Y), np.zeros(data.calendar.length, np.float32)
    city = CitySeries(np.full_like(times, np.nan), times, times, times, times)
    message = f"There is no reading of {quote(data.measure.name)}, so it is not judged."
    found = Detection(cells, cells, cells, cells, cells, data.mask, city, threshold, 0, True, 0)
    return found.changed(warnings=[Notice("dead_sensors", message)])


def join(each: Sequence[Ingested], found: Sequence[Detection]) -> Joint:
    """Judge several measures together."""
    own = [cells_of(*pair) for pair in zip(each, found, strict=True)]
    kinds, calendar = [data.measure for data in each], each[0].calendar
    (rows, length), count = own[0]["score"].shape, len(each)

    def stacked(name: str, block: slice) -> NDArray[Any]:
        return np.stack([cells[name].part(block, slice(0, length)) for cells in own])

    some = [slice(row, row + 1) for row in range(0, rows - 1, -(-rows * length // _SAMPLE_CELLS))]
    correlation = learn_correlation(
        np.concatenate([stacked("score", row) for row in some], axis=1),
        ~np.isnan(np.concatenate([stacked("observed", row) for row in some], axis=1)),
    )
    scores, findings = np.empty((rows, length), np.float32), list[Finding]()
    days, ends = np.empty((count, rows), np.int32), np.empty(rows, np.intp)
    for block in row_blocks(rows, length * count):
        names = "observed", "expected", "lower", "score"
        observed, expected, lower, signed = (stacked(name, block) for name in names)
        read = ~np.isnan(observed)
        scores[block] = joint_scores(kinds, correlation, signed, read)
        days[:, block] = read.reshape(count, -1, 7 * calendar.weeks, calendar.slots).any(3).sum(2)
        ends[block] = seen_until(read.any(axis=0))
        faults = find_contradictions(kinds, observed, expected, lower, calendar.step)
        findings += [f for f in moved(faults, rows=block.start) if f.location != rows - 1]
    # Those that all locations share are one fault of the city.
    findings = conclude(findings, ends[:-1])
    for measure, detection in zip(kinds, found, strict=True):
        findings += [_named(finding, measure.name) for finding in detection.findings]

    arrays: dict[str, Array] = {}
    for at, cells in enumerate(own):
        arrays[measures.score_of(at, count)] = cells["score"]
        arrays |= {measures.name_of(name, at): cells[name] for name in measures.CELLS if at}
    arrays |= {measures.CORRELATION: correlation, measures.DAYS_READ: days[:, :-1]}
    anywhere = np.logical_or.reduce([data.mask for data in each])
    return Joint(scores, anywhere, list(dict.fromkeys(findings)), arrays)


def weather_learned(
    each: Sequence[Ingested], found: Sequence[Detection]
) -> tuple[list[str], WeatherEffect | None]:
    """In words, and with the spells in which the weather explains a measure that departs."""
    effects = {d.measure.name: f.weather for d, f in zip(each, found, strict=True) if f.weather}
    words = [
        f"{sentence} ({measure})" if len(each) > 1 else sentence
        for measure, effect in effects.items()
        for sentence in effect.sentences()
    ]
    if not effects:
        return words, None
    scores = np.stack([own.city.scores for own in found if own.weather])
    spells = joint_spells([effect.spells for effect in effects.values()], scores)
    return words, replace(next(iter(effects.values())), spells=spells)


def _named(finding: Finding, measure: str) -> Finding:
    """A night on which the clocks change is no fault of one measure."""
    clocks_change = finding.label == "clock" and finding.size == 0
    return finding if clocks_change else replace(finding, measure=measure)
