"""From what was found in each measure to the one verdict that a result holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from logss.ingest.report import quote
from logss.results.packing import row_blocks
from logss.results.writing import Computed
from logss.time.calendar import Calendar
from solver import CitySeries, Detection, Notice
from solver.measures.contradictions import find_contradictions
from solver.measures.joint import joint_scores, joint_spells, learn_correlation
from solver.measures.sorts import Measure
from solver.result import Finding, Floats, Mask, WeatherEffect
from solver.stable.changes.faults import conclude, moved, seen_until
from solver.stable.city import Verdict
from solver.stable.parts import Findings, Part

_SAMPLE_CELLS = 2**17


@dataclass(frozen=True)
class Together:
    """Of several measures in one part. ``days`` is measure x location: those with a reading."""

    correlation: Floats
    contradictions: Findings
    days: NDArray[np.int32]


def unread(Y: Floats, mask: Mask, measure: Measure, threshold: float) -> Detection:
    """For a measure that a live dataset has no reading of, so that the others are still judged."""
    cells, times = np.zeros_like(Y), np.zeros(Y[..., 0].size, np.float32)
    city = CitySeries(np.full_like(times, np.nan), times, times, times, times)
    message = f"There is no reading of {quote(measure.name)}, so it is not judged."
    found = Detection(cells, cells, cells, cells, cells, mask, city, threshold, 0, True, 0)
    return found.changed(warnings=[Notice("dead_sensors", message)])


def judge_together(
    kinds: Sequence[Measure], each: Sequence[Mapping[str, Computed]], part: Part, calendar: Calendar
) -> tuple[Floats, Together]:
    """The signed joint scores of the part's own rows, given the cells of all its rows."""
    length, count, rows = calendar.length, len(kinds), part.size

    def stacked(name: str, first: int, stop: int) -> NDArray[Any]:
        return np.stack([cells[name].part(slice(first, stop), slice(0, length)) for cells in each])

    reference = np.arange(part.locations.size)[part.reference]
    some = reference[:: -(-reference.size * length // _SAMPLE_CELLS)].tolist()
    correlation = learn_correlation(
        np.concatenate([stacked("score", row, row + 1) for row in some], axis=1),
        ~np.isnan(np.concatenate([stacked("observed", row, row + 1) for row in some], axis=1)),
    )
    scores, findings = np.empty((rows, length), np.float32), list[Finding]()
    days, ends = np.empty((count, rows), np.int32), np.empty(rows, np.intp)
    for block in row_blocks(rows, length * count):
        observed, expected, lower, signed = (
            stacked(name, part.own.start + block.start, part.own.start + block.stop)
            for name in ("observed", "expected", "lower", "score")
        )
        read = ~np.isnan(observed)
        scores[block] = joint_scores(kinds, correlation, signed, read)
        days[:, block] = read.reshape(count, -1, 7 * calendar.weeks, calendar.slots).any(3).sum(2)
        ends[block] = seen_until(read.any(axis=0))
        faults = find_contradictions(kinds, observed, expected, lower, calendar.step)
        findings += moved(faults, rows=block.start)
    # Those that all locations share are one fault of the city.
    return scores, Together(correlation, Findings(conclude(findings, ends), ends > 0), days)


def all_findings(
    kinds: Sequence[Measure], each: Sequence[Sequence[Finding]], contradictions: Sequence[Finding]
) -> list[Finding]:
    named = (_named(f, kind.name) for kind, own in zip(kinds, each, strict=True) for f in own)
    return list(dict.fromkeys([*contradictions, *named]))


def weather_learned(
    kinds: Sequence[Measure], found: Sequence[Verdict]
) -> tuple[list[str], WeatherEffect | None]:
    """In words, and with the spells in which the weather explains a measure that departs."""
    effects = {kind.name: f.weather for kind, f in zip(kinds, found, strict=True) if f.weather}
    words = [
        f"{sentence} ({measure})" if len(kinds) > 1 else sentence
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
