"""From files to a packed result: the same steps in a worker and in ``logss detect``."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
from pydantic import JsonValue

from logss.ingest import reader
from logss.ingest.context import JobContext, ReadContext
from logss.ingest.formats import Budget
from logss.ingest.ingested import Ingested
from logss.ingest.report import Report
from logss.ingest.upload import Upload
from logss.job import STAGES, Diagnostics, InputSummary, JobProgress
from logss.limits import LimitError, Limits
from logss.options import SOLVER_FIELDS, Options
from logss.pipeline import joining, solving, step_state, unscored
from logss.pipeline.cutting import Cut, bytes_needed
from logss.pipeline.fault_warning import with_faults
from logss.pipeline.job_input import JobInput, in_memory
from logss.results import bundle
from logss.results.manifest import Catalogue, Source
from logss.results.writing import Array, Computed, Packed
from logss.side_files.calendar.plans import read_plans
from logss.side_files.edges import read_edges
from logss.side_files.kinds import SIDE_FILES
from logss.side_files.locations import read_locations
from logss.side_files.weather import reading as weather
from logss.system import paged
from logss.system.processes import return_freed_memory
from logss.time.days_off import suggest_holidays
from solver import InputError, Notice
from solver.checks import check_ranks
from solver.detection import unused_options
from solver.result import Progress
from solver.stable.settings import THRESHOLD


@dataclass(frozen=True)
class StepOutput:
    """What a step of a cut job leaves: ``arrays`` for the result, and ``state`` for the next."""

    arrays: Packed
    state: Packed


@dataclass(frozen=True)
class StoredOutput:
    """A ``StepOutput`` that has been stored: where each half can be read, and its bytes."""

    arrays: tuple[Source, int]
    state: tuple[Source, int]


class _UncutLimits(Limits):
    """Also refuses a tensor that a method of the paper has no memory for, before it is made."""

    method: str

    def check(self, name: str, amount: int, what: str, fix: str) -> None:
        super().check(name, amount, what, fix)
        if (
            name == "max_cells"
            and (needed := bytes_needed(amount, self.method)) > self.max_job_bytes
        ):
            raise LimitError(
                f"Bytes of memory that the job needs: {needed:,} is over the limit of "
                f"{self.max_job_bytes:,}. Only the default method is cut into parts, and "
                f"`{self.method}` is not. Leave out `method`, send less data, or raise "
                "LOGSS_MAX_JOB_BYTES."
            )


def precheck(upload: Upload, options: Options, limits: Limits) -> int | None:
    """Refuse what the options or the files' headers show to be wrong. Returns cells, if known."""
    if options.max_iter and options.max_iter > limits.max_iterations:
        raise InputError(
            f"`max_iter` cannot be over {limits.max_iterations:,}. "
            "Lower it, or raise LOGSS_MAX_ITERATIONS.",
            field="max_iter",
        )
    cells = None
    with Budget(limits, glance=True) as budget:
        cells = reader.precheck(upload, options, budget, partial(check_ranks, options.ranks))
        _open_side_files(upload.sides, context := JobContext(options, budget))
        weather.precheck(upload, context)
    return cells


def precheck_side_files(files: Mapping[str, Path], options: Options, limits: Limits) -> None:
    """The same, for files that come with no data."""
    with Budget(limits, glance=True) as budget:
        _open_side_files(files, ReadContext(options, budget))


def _open_side_files(files: Mapping[str, Path], context: ReadContext) -> None:
    for name, kind in SIDE_FILES.items():
        if kind.opener and name in files:
            resolve_name(f"logss.side_files.{kind.opener}")(files[name], context)


@dataclass
class Analysis:
    """One run of the pipeline. Its fields fill in as it goes, and ``notify`` hears of each step.

    A job is read, solved in parts, and joined. A whole job is one part, and stays in memory.
    """

    options: Options
    notify: Callable[["Analysis"], None]
    threads: int = 1
    progress: JobProgress = field(default_factory=JobProgress)
    parameters: dict[str, JsonValue] = field(default_factory=dict)
    input: InputSummary | None = None
    warnings: list[Notice] = field(default_factory=list)
    learned: list[str] = field(default_factory=list)
    diagnostics: Diagnostics | None = None
    began: dict[str, float] = field(default_factory=lambda: {"reading": time.time()})

    def run(self, upload: Upload, limits: Limits) -> Packed:
        return self.finish(self.read(upload, limits))

    def finish(self, job: JobInput) -> Packed:
        """All steps after the first, in this process."""
        if len(job.cut) == 1:
            part, advance = job.cut.part(0, None), self.stage("solving")
            solved = solving.solve(job, part, job.readings(), self.options, self.threads, advance)
            return self._join(job, job.arrays(), [solved])
        read, count, advance = _kept(self.read_output(job)), len(job.cut), self.stage("solving")
        parts = [
            _kept(self.solve(read, at, partial(solving.advance, advance, at, count)))
            for at in range(count)
        ]
        return self.join(read, parts)

    def read(self, upload: Upload, limits: Limits) -> JobInput:
        options = self.options
        with Budget(self.limited(limits)) as budget:
            live = bool(options.dataset) and options.method == "stable-logss"
            data = reader.read(upload, options, budget, self.stage("reading"), live=live)
            report = Report(warnings=list(data.warnings))
            cells = weather.read_weather(upload, JobContext(options, budget, report), data)
            data = replace(data, weather=cells, warnings=report.warnings)
            job = self.prepare(data, budget, upload.sides)
        del data
        return_freed_memory()
        return job

    def limited(self, limits: Limits) -> Limits:
        """The limits for making this job's tensor."""
        method = self.options.method
        return limits if method == "stable-logss" else _UncutLimits(**dict(limits), method=method)

    def prepare(self, data: Ingested, budget: Budget, sides: Mapping[str, Path]) -> JobInput:
        """Read the remaining side files, and decide on the parts."""
        options = self.options
        self._summarise(data)
        weeks = data.calendar.weeks + (weather.WEEKS_AHEAD if options.dataset else 0)
        planned = data.calendar.model_copy(update={"weeks": weeks})
        context = JobContext(options, budget, Report(warnings=self.warnings))
        plans = read_plans(sides.get("calendar"), context, planned, data.locations)
        self.warnings += plans.warnings
        path = sides.get("edges")
        edges = read_edges(path, context, data.locations) if path else None
        cut = Cut.of(data, options.method, budget.limits)
        return JobInput(
            in_memory(data, options.method) if len(cut) == 1 else data, plans, edges, cut
        )

    def read_output(self, job: JobInput) -> StepOutput:
        """The end of a cut job's first step."""
        arrays = Packed(Catalogue(), job.arrays(), self.threads)
        return StepOutput(arrays, step_state.written(job.without_arrays()))

    def solve(self, read: StoredOutput, number: int, progress: Progress) -> StepOutput:
        """One part of a cut job."""
        job: JobInput = step_state.read(*read.state)
        part = job.cut.part(number, job.edges)
        readings = job.stored_readings(bundle.Bundle(*read.arrays), part)
        solved, arrays = solving.solve(job, part, readings, self.options, self.threads, progress)
        return StepOutput(Packed(Catalogue(), arrays, self.threads), step_state.written(solved))

    def join(self, read: StoredOutput, parts: Sequence[StoredOutput]) -> Packed:
        """A cut job's last step. The result points into the ``arrays`` of the others, in turn."""
        given, *rows = (
            bundle.Bundle(*own.arrays).in_place(at) for at, own in enumerate([read, *parts])
        )
        solved = [
            (step_state.read(*own.state), cells) for own, cells in zip(parts, rows, strict=True)
        ]
        return self._join(step_state.read(*read.state), given, solved)

    def _join(
        self,
        job: JobInput,
        given: Mapping[str, Array],
        parts: Sequence[tuple[solving.Solved, Mapping[str, Computed]]],
    ) -> Packed:
        options, data = self.options, job.data
        self.stage("storing")
        joined = joining.join(job, given, parts, options.top_k, self.threads)
        found, self.learned = joined.verdict, joined.learned
        self.warnings = with_faults(self.warnings, found.findings, data)
        if options.method == "stable-logss":  # The others have said so themselves.
            named = (name for name in SOLVER_FIELDS if getattr(options, name) is not None)
            self.warnings += unused_options(options.method, named)
        self.warnings += job.cut.notices(options.neighbors, job.edges) + found.warnings
        if options.holidays is None:
            self.warnings += suggest_holidays(joined.whole, found.threshold, data.calendar)
        self.parameters = dict(found.parameters)  # type: ignore[arg-type]  # lists are invariant
        self.diagnostics = Diagnostics(
            iterations=found.iterations,
            converged=found.converged,
            residual=_finite(found.residual),
            ranks=found.ranks,
            stationarity=[_finite(value) for value in found.stationarity],
            threshold=found.threshold,
            parts=len(parts),
        )
        return joined.packed

    def keep_unscored(self, data: Ingested) -> Packed:
        """In place of ``finish``, for a dataset that has too little history as yet."""
        self._summarise(data)
        threshold = self.options.lambda_ or THRESHOLD
        self.diagnostics = Diagnostics(
            iterations=0, converged=True, residual=0, ranks=[], stationarity=[], threshold=threshold
        )
        return unscored.pack(data, threshold, self.options.top_k)

    def with_locations(self, data: Ingested, path: Path, budget: Budget) -> Ingested:
        """``data`` with what the file `locations` at ``path`` says."""
        report = Report(warnings=list(data.warnings))
        locations = read_locations(path, ReadContext(self.options, budget, report), data.locations)
        return replace(data, locations=locations, warnings=report.warnings)

    def _summarise(self, data: Ingested) -> None:
        self.warnings = list(data.warnings)
        self.input = InputSummary.model_validate(
            {
                **data.reading,
                **({"weather": data.weather.head.names} if data.weather else {}),
                "shape": data.layout.shape,
                "observed_cells": sum(
                    int(np.count_nonzero(own.mask[at]))
                    for own in data.each
                    for at in paged.blocks(own.mask)
                ),
                "locations": len(data.locations),
            }
        )

    def stage(self, name: str) -> Progress:
        """Enter a stage. Returns the callback for the fraction of it that is done."""
        self.began.setdefault(name, time.time())
        low, high = STAGES[name]

        def advance(done: float) -> None:
            fraction = max(self.progress.fraction, round(low + (high - low) * done, 3))
            self.progress = JobProgress(stage=name, fraction=fraction)
            self.notify(self)

        advance(0)
        return advance

    def stop_clock(self) -> None:
        if self.diagnostics:
            marks = [*self.began.values(), time.time()]
            self.diagnostics.seconds = round(marks[-1] - marks[0], 3)
            spent = np.diff(marks).round(3).tolist()
            self.diagnostics.stage_seconds = dict(zip(self.began, spent, strict=True))


def _kept(output: StepOutput) -> StoredOutput:
    return StoredOutput(
        bundle.in_memory(output.arrays.pieces()), bundle.in_memory(output.state.pieces())
    )


def _finite(value: float) -> float:
    """JSON has no NaN, and a record that cannot be read back would lose its job."""
    if not math.isfinite(value):
        raise FloatingPointError
    return value
