"""From files to a packed result: the same steps in a worker and in ``logss detect``."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import JsonValue
from scipy import sparse

from solver import CitySeries, Detection, InputError, Notice, detect
from solver.checks import check_ranks
from solver.result import Progress
from worker import city, ingest, weather
from worker.ingest.formats import Budget, open_table
from worker.ingest.measures import named
from worker.ingest.report import Report
from worker.ingest.side_files.locations import LocationsFile
from worker.job import Diagnostics, InputSummary, JobProgress
from worker.limits import Limits
from worker.live.scores import warm_up
from worker.live.scores.fit import RECENT
from worker.options import SOLVER_FIELDS, Options
from worker.results.measures import name_of
from worker.results.packing import MODEL, pack
from worker.results.writing import Packed
from worker.run import measuring
from worker.run.fault_warning import with_faults
from worker.run.processes import return_freed_memory
from worker.time.days_off import suggest_holidays

_STAGES = {"reading": (0.0, 0.2), "solving": (0.2, 0.9), "storing": (0.9, 1.0)}
_UNSCORED_THRESHOLD = 4.5  # Any would do: no score of such a result reaches it.

# Peak memory of a large job in float32 copies of its tensor, rounded up from benchmarks.speed.
_COPIES = {"stable-logss": 10, "logss": 24, "loss": 24, "horpca": 24, "ee": 16}


class _JobLimits(Limits):
    """Also refuses a tensor whose job would not fit in memory, before it is allocated."""

    copies: int

    def check(self, name: str, amount: int, what: str, fix: str) -> None:
        super().check(name, amount, what, fix)
        if name == "max_cells":
            needed = amount * 4 * self.copies
            super().check("max_job_bytes", needed, "Bytes of memory that the job needs", fix)


def precheck(upload: ingest.Upload, options: Options, limits: Limits) -> int | None:
    """Refuse what the options or the files' headers show to be wrong. Returns cells, if known."""
    if options.max_iter and options.max_iter > limits.max_iterations:
        raise InputError(
            f"`max_iter` cannot be over {limits.max_iterations:,}. "
            "Lower it, or raise LOGSS_MAX_ITERATIONS.",
            field="max_iter",
        )
    cells = None
    with Budget(limits, glance=True) as budget:
        cells = ingest.precheck(upload, options, budget, partial(check_ranks, options.ranks))
        city.precheck(upload, options, budget)
        weather.precheck(upload, options, budget)
    return cells


def precheck_side_files(files: Mapping[str, Path], options: Options, limits: Limits) -> None:
    """The same, for files that come with no data."""
    upload = ingest.Upload.of(files)
    with Budget(limits, glance=True) as budget:
        city.precheck(upload, options, budget)
        if upload.locations:
            LocationsFile(open_table(upload.locations, "locations", options, budget), options)


@dataclass
class Analysis:
    """One run of the pipeline. Its fields fill in as it goes, and ``notify`` hears of each step."""

    options: Options
    notify: Callable[["Analysis"], None]
    threads: int = 1
    progress: JobProgress = field(default_factory=JobProgress)
    parameters: dict[str, JsonValue] = field(default_factory=dict)
    input: InputSummary | None = None
    warnings: list[Notice] = field(default_factory=list)
    learned: list[str] = field(default_factory=list)
    diagnostics: Diagnostics | None = None
    _began: dict[str, float] = field(default_factory=lambda: {"reading": time.perf_counter()})

    def run(self, upload: ingest.Upload, limits: Limits) -> Packed:
        with Budget(self.limited(limits)) as budget:
            live = bool(self.options.dataset) and self.options.method == "stable-logss"
            data = ingest.read(upload, self.options, budget, self.stage("reading"), live=live)
            if self.options.method == "stable-logss":  # It works by location, as storing does.
                data = _turned(data)
            report = Report(warnings=list(data.warnings))
            cells = weather.read_weather(upload, self.options, budget, data, report)
            data = replace(data, weather=cells, warnings=report.warnings)
            return_freed_memory()
            return self.solve(data, budget, calendar=upload.calendar, roads=upload.edges)

    def limited(self, limits: Limits) -> Limits:
        """The limits for making this job's tensor."""
        return _JobLimits(**dict(limits), copies=_COPIES[self.options.method])

    def solve(
        self,
        data: ingest.Ingested,
        budget: Budget,
        *,
        calendar: Path | None = None,
        roads: Path | None = None,
    ) -> Packed:
        options = self.options
        self._summarise(data)
        weeks = data.calendar.weeks + (weather.WEEKS_AHEAD if options.dataset else 0)
        planned = data.calendar.model_copy(update={"weeks": weeks})
        plans = city.read_plans(calendar, options, budget, planned, data.locations)
        self.warnings += plans.warnings
        report = Report(warnings=self.warnings)
        edges = city.read_edges(roads, options, budget, data.locations, report) if roads else None
        solved = list(self._detect(data, plans, edges))
        each, detections = [own for own, _ in solved], [found for _, found in solved]
        data, found = replace(each[0], further=tuple(each[1:])), detections[0]
        joint = measuring.join(each, detections) if data.further else None
        self.warnings = with_faults(self.warnings, (joint or found).findings, data) + found.warnings
        self.warnings += [
            named(notice, own.measure)
            for own, other in zip(each, detections, strict=True)
            for notice in other.warnings
            if notice not in found.warnings
        ]
        if data.weather:
            self.learned, effect = measuring.weather_learned(each, detections)
            found = found.changed(weather=effect)
        self.parameters = dict(found.parameters)  # type: ignore[arg-type]  # lists are invariant
        self.diagnostics = Diagnostics(
            iterations=found.iterations,
            converged=found.converged,
            residual=_finite(found.residual),
            ranks=found.ranks,
            stationarity=[_finite(value) for value in found.stationarity],
            threshold=found.threshold,
        )
        self.stage("storing")
        return_freed_memory()
        if options.holidays is None:
            self.warnings += suggest_holidays(_whole(found, data), found.threshold, data.calendar)
        extra: dict[str, NDArray[Any]] = {}
        for at, (own, other) in enumerate(zip(each, detections, strict=True)):
            model = other.model.arrays() if other.model and options.dataset else {}
            extra |= {name_of(MODEL + name, at): array for name, array in model.items()}
            if own.recent is not None and own.recent.size:
                extra[name_of(RECENT, at)] = own.recent
        return pack(
            data,
            found,
            top_k=options.top_k,
            threads=self.threads,
            plans=plans,
            edges=edges,
            extra=extra,
            joint=joint,
        )

    def _detect(
        self, data: ingest.Ingested, plans: city.Plans, edges: sparse.csr_array | None
    ) -> Iterator[tuple[ingest.Ingested, Detection]]:
        """Solve each measure in turn."""
        options, advance, count = self.options, self.stage("solving"), len(data.each)

        def progress(at: int, done: float) -> None:
            advance((at + done) / count)

        for at, own in enumerate(data.each):
            if data.further and not own.mask.any():
                yield own, measuring.unread(own, options.lambda_ or _UNSCORED_THRESHOLD)
                continue
            found = detect(
                own.Y,
                own.mask,
                method=options.method,
                step=data.calendar.step,
                planned=plans.tensor(len(data.locations), data.calendar),
                graph=edges,
                in_city=own.in_city,
                progress=partial(progress, at),
                threads=self.threads,
                weather=data.weather.for_solver(data.calendar.length) if data.weather else None,
                **{name: getattr(options, name) for name in SOLVER_FIELDS},
            )
            # The masks are equal, and one will do.
            yield measuring.with_city_line(own, found.changed(mask=own.mask))

    def keep_unscored(self, data: ingest.Ingested) -> Packed:
        """In place of ``solve``, for a dataset that has too little history as yet."""
        self._summarise(data)
        threshold = self.options.lambda_ or _UNSCORED_THRESHOLD
        self.diagnostics = Diagnostics(
            iterations=0, converged=True, residual=0, ranks=[], stationarity=[], threshold=threshold
        )
        return warm_up.pack(data, threshold, self.options.top_k)

    def named(self, data: ingest.Ingested, path: Path, budget: Budget) -> ingest.Ingested:
        """``data`` with what the file `locations` at ``path`` says."""
        report = Report(warnings=list(data.warnings))
        file = LocationsFile(open_table(path, "locations", self.options, budget), self.options)
        locations = file.describe(data.locations, report)
        return replace(data, locations=locations, warnings=report.warnings)

    def _summarise(self, data: ingest.Ingested) -> None:
        self.warnings = list(data.warnings)
        self.input = InputSummary.model_validate(
            {
                **data.reading,
                **({"weather": data.weather.head.names} if data.weather else {}),
                "shape": data.layout.shape,
                "observed_cells": sum(int(np.count_nonzero(own.mask)) for own in data.each),
                "locations": len(data.locations),
            }
        )

    def stage(self, name: str) -> Progress:
        """Enter a stage. Returns the callback for the fraction of it that is done."""
        self._began.setdefault(name, time.perf_counter())
        low, high = _STAGES[name]

        def advance(done: float) -> None:
            fraction = max(self.progress.fraction, round(low + (high - low) * done, 3))
            self.progress = JobProgress(stage=name, fraction=fraction)
            self.notify(self)

        advance(0)
        return advance

    def stop_clock(self) -> None:
        if self.diagnostics:
            marks = [*self._began.values(), time.perf_counter()]
            self.diagnostics.seconds = round(marks[-1] - marks[0], 3)
            spent = np.diff(marks).round(3).tolist()
            self.diagnostics.stage_seconds = dict(zip(self._began, spent, strict=True))


def _whole(found: Detection, data: ingest.Ingested) -> CitySeries:
    """The city's series. That of a single location has no scores but the location's own."""
    rows = range(len(data.locations)) if data.in_city is None else np.flatnonzero(data.in_city)
    if len(rows) != 1:
        return found.city
    return replace(found.city, scores=np.abs(found.scores[..., rows[0]].T.ravel()))


def _turned(data: ingest.Ingested) -> ingest.Ingested:
    further = tuple(map(_turned, data.further))
    return replace(data, Y=_by_location(data.Y), mask=_by_location(data.mask), further=further)


def _by_location(tensor: NDArray[Any]) -> NDArray[Any]:
    """The same tensor with each location's series in one piece of memory."""
    series = np.empty(tensor.T.shape, tensor.dtype)
    for week in range(tensor.shape[2]):  # A week stays in the cache while it is turned.
        series[:, week] = np.ascontiguousarray(tensor[:, :, week]).T
    return series.T


def _finite(value: float) -> float:
    """JSON has no NaN, and a record that cannot be read back would lose its job."""
    if not math.isfinite(value):
        raise FloatingPointError
    return value
