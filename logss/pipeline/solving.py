"""The middle step: one part of a job is solved, and summed up for the last step."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from logss.options import SOLVER_FIELDS, Options
from logss.pipeline import measuring
from logss.pipeline.job_input import JobInput, PartReadings
from logss.results import health
from logss.results.cells import found_cells, observed_cells, some
from logss.results.measures import name_of, score_of
from logss.results.packing import MODEL, row_blocks
from logss.results.summaries import Summary, strong_floor
from logss.results.writing import Computed
from logss.system.processes import return_freed_memory
from solver import Detection, detect
from solver.checks import (
    check_magnitude,
    check_ranks,
    checked_graph,
    checked_planned,
    checked_weather,
)
from solver.measures.sorts import Measure, recognised
from solver.result import Finding, Mask, Progress
from solver.stable.city import Share, Verdict
from solver.stable.method import Split, solve_part
from solver.stable.model_parts import ModelPart
from solver.stable.parts import Part
from solver.stable.settings import THRESHOLD, MethodSettings


@dataclass(frozen=True)
class Measured:
    """One measure in one part.

    Attributes
    ----------
    found : the part's share, or the verdict itself if the method needs no other part's.
    reporting : if the city is a mean, how many of its locations are read at each time.
    model : for a dataset, if there is one.
    """

    measure: Measure
    found: Share | Verdict
    reporting: NDArray[np.integer] | None = None
    model: ModelPart | None = None


@dataclass(frozen=True)
class Solved:
    """All that the last step needs of a part. The arrays have a row for each of its own."""

    each: list[Measured]
    summary: Summary
    health: dict[str, NDArray[Any]]
    together: measuring.Together | None


def solve(
    job: JobInput,
    part: Part,
    readings: PartReadings,
    options: Options,
    threads: int,
    progress: Progress,
) -> tuple[Solved, dict[str, Computed]]:
    """Also gives the part's rows of the result's large matrices, by their stored names."""
    data, count = job.data, len(readings.each)
    solver, each, tensors = _Solver(job, part, readings, options, threads), [], []
    matrices: dict[str, Computed] = {}
    for at in range(count):
        split, measured, weeks = solver.solve(at, partial(advance, progress, at, count))
        matrices |= {name_of(MODEL + name, at): Computed.of(own) for name, own in weeks.items()}
        each.append(measured)
        tensors.append(split)
    return_freed_memory()

    cells = [found_cells(Y, split) for (Y, _), split in zip(readings.each, tensors, strict=True)]
    for at, own in enumerate(cells):
        matrices[score_of(at, count)] = own["score"].only(part.own)
        matrices |= {name_of(n, at): m.only(part.own) for n, m in own.items() if n != "score"}
        own["observed"] = observed_cells(*readings.each[at])
    findings = [_findings(one.found) for one in each]
    scores, read, together = tensors[0].scores, readings.each[0][1], None
    if count > 1:
        kinds = [one.measure for one in each]
        scores, together = measuring.judge_together(kinds, cells, part, data.calendar)
        matrices["score"] = Computed.of(scores)
        findings = [measuring.all_findings(kinds, findings, together.contradictions.found)]
        read = np.logical_or.reduce([mask for _, mask in readings.each])

    calendar, rows = data.calendar, part.size
    first = each[0].found
    threshold = first.agreed.threshold if isinstance(first, Share) else first.threshold
    floor = strong_floor(scores, options.top_k)
    summary = Summary.of(matrices["score"], calendar, threshold, floor, threads)
    working = health.summaries(
        lambda block: some(read[..., part.own], block, slice(0, calendar.length)),
        list(row_blocks(rows, calendar.length)),
        calendar.slots,
        health.fault_spans(findings[0], rows),
    )
    return Solved(each, summary, working, together), matrices


def advance(progress: Progress, at: int, count: int, done: float) -> None:
    """Tell of what is ``done`` of one of ``count`` equal tasks."""
    progress((at + done) / count)


def _newcomers(mask: Mask, span: tuple[int, int]) -> Mask:
    """The locations that have joined a dataset within its last week, and are not scored yet."""
    week, rows = 7 * len(mask), row_blocks(mask.shape[3], span[1])
    if span[1] - span[0] < 2 * week:
        return np.zeros(mask.shape[3], bool)
    return ~np.concatenate([some(mask, own, slice(0, span[1] - week + 1)).any(1) for own in rows])


def _findings(found: Share | Verdict) -> list[Finding]:
    return found.findings.found if isinstance(found, Share) else found.findings


@dataclass(frozen=True)
class _Solver:
    job: JobInput
    part: Part
    readings: PartReadings
    options: Options
    threads: int

    def solve(
        self, at: int, progress: Progress
    ) -> tuple[Split | Detection, Measured, dict[str, NDArray[Any]]]:
        """One measure. Last come the large arrays of its model, which only a dataset keeps."""
        job, part, options = self.job, self.part, self.options
        (Y, mask), calendar, own = self.readings.each[at], job.data.calendar, job.data.each[at]
        if job.data.further and not mask.any():
            found = measuring.unread(Y, mask, own.measure, options.lambda_ or THRESHOLD)
            return found, Measured(own.measure, Verdict.of(found)), {}
        given = {name: getattr(options, name) for name in SOLVER_FIELDS}
        planned = job.plans.tensor(part, calendar)
        edges = job.edges
        if options.method != "stable-logss":
            given |= {"planned": planned, "graph": edges, "in_city": own.in_city}
            found = detect(
                Y, mask, method=options.method, step=calendar.step, progress=progress, **given
            )
            reporting = self._reporting(at, own.measure)
            return found, Measured(own.measure, Verdict.of(found), reporting), {}

        check_magnitude(Y)
        check_ranks(options.ranks, (*Y.shape[:3], part.count))
        if edges is not None and not part.is_whole:
            edges = edges[part.locations][:, part.locations]
        del given["beta"]
        split, model, share = solve_part(
            Y,
            mask,
            part,
            replace(MethodSettings.of(**given), graph=checked_graph(edges, Y.shape[3])),
            step=calendar.step,
            planned=checked_planned(planned, Y.shape),
            in_city=own.members,
            weather=checked_weather(self.readings.weather, calendar.length, Y.shape),
            threads=self.threads,
            progress=progress,
        )
        progress(1)
        measure, kept, weeks = recognised(own.measure, model), None, dict[str, NDArray[Any]]()
        if options.dataset:
            local = bool(job.data.weather and job.data.weather.head.local)
            kept, weeks = ModelPart.of(model, part, local)
            split.scores[..., _newcomers(mask, job.data.layout.span)] = 0
        return split, Measured(measure, share, self._reporting(at, measure), kept), weeks

    def _reporting(self, at: int, measure: Measure) -> NDArray[np.integer] | None:
        if measure.adds_up:
            return None
        part, (_, mask) = self.part, self.readings.each[at]
        members = self.job.data.each[at].members[part.locations[part.own]]
        return np.asarray(mask[..., part.own].sum(axis=3, where=members).T.ravel())
