"""One try at a job or at one of its steps, in the child process that the worker forks for it.

Queued tickets name ``worker.attempt.run_current`` and outlive a release, so that name never moves.
"""

import logging
import mmap
import os
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from contextvars import ContextVar
from functools import partial
from pathlib import Path

import pyarrow
from redis import Redis, RedisError

from logss.ingest.formats import Budget
from logss.ingest.ingested import Ingested
from logss.ingest.upload import Upload
from logss.job import Blob, Job, Output, Record, Steps
from logss.limits import LimitError, Limits
from logss.options import Options
from logss.pipeline.analysis import Analysis, StepOutput, StoredOutput
from logss.pipeline.job_input import JobInput
from logss.problems import NotFoundError, problem_for
from logss.results.manifest import Source
from logss.results.writing import Packed
from solver import LogssError
from worker.live.dataset import Opener
from worker.live.scores import refit, warm_up
from worker.store import blobs, capacity, keys, lifecycle, tickets
from worker.store.connection import patiently

log = logging.getLogger(__name__)

_REPORT_SECONDS = 0.25
_QUIET_SECONDS = 20
_REFIT_NICENESS = 10
_SOLVED = 0.75  # of a part; the rest is storing it
_PARTS_TO_A_REPORT = 8  # They all write to one record, so many must report less often.
_WAIT_FOR_ROOM_SECONDS = 300


class _Superseded(BaseException):
    """The job was cancelled, deleted or given to another worker. No handler may swallow this."""


class Attempt:
    def __init__(
        self, redis: Redis, record: Record, ticket: str, limits: Limits, threads: int = 1
    ) -> None:
        self.record, self._ticket = record, ticket
        self._redis = redis
        self._limits = limits
        self._threads = threads
        self._stage = record.job.progress.stage
        self._due = time.monotonic() + _REPORT_SECONDS
        self._quiet_until = 0.0
        self._waiting = mmap.mmap(-1, 1)  # The worker shares this byte with its child.

    @property
    def is_waiting(self) -> bool:
        """Whether the child is sitting out an outage."""
        return bool(self._waiting[0])

    def _note_wait(self, waiting: bool = True) -> None:
        self._waiting[0] = waiting

    def run(self) -> None:
        """End the job, with a result or a reason. An error would repeat, so none is retried."""
        pyarrow.set_cpu_count(self._threads)
        if self.record.job.refit:  # Scoring the dataset's new batches comes first.
            os.nice(_REFIT_NICENESS)
        try:
            analysis = Analysis(Options.parse(self.record.job.options), self._report, self._threads)
            if steps := self.record.steps:
                self._go_on(analysis, steps)
            else:
                self._begin(analysis)
        except _Superseded:
            pass
        except MemoryError:
            self._fail(LimitError("The worker ran out of memory. Give it more, or send less data."))
        except Exception as error:
            if not isinstance(error, LogssError):
                log.exception("fault", extra={"job": self.record.job.id})
            self._fail(error)

    def _begin(self, analysis: Analysis) -> None:
        """Read the data. Then solve a whole job, or store what the parts of a cut one need."""
        with ExitStack() as stack:
            paths = {
                role: blobs.download(self._redis, blob, stack, self._note_wait)
                for role, blob in self.record.uploads.items()
            }
            self._note_wait(False)
            if self.record.job.refit:
                read = self._refit(analysis, paths)
            else:
                read = analysis.read(Upload.of(paths, self.record.job.files), self._limits)
        if isinstance(read, Packed) or len(read.cut) == 1:
            self._succeed(analysis, read if isinstance(read, Packed) else analysis.finish(read))
            return

        def cut(output: Output) -> None:
            job, began = self._job(analysis), analysis.began | {"solving": time.time()}
            lifecycle.cut(self._redis, job, self._ticket, output, len(read.cut), began)

        self._store_step(analysis.read_output(read), cut)

    def _go_on(self, analysis: Analysis, steps: Steps) -> None:
        """Solve one part, or join them all."""
        job, number = self.record.job, tickets.step_of(self._ticket) or 0
        read, *parts = (
            StoredOutput(self._open(own.arrays), self._open(own.notes)) for own in steps.outputs
        )
        if number == len(steps.later) - 1:
            analysis.input, analysis.warnings, analysis.began = job.input, job.warnings, steps.began
            self._succeed(analysis, analysis.join(read, parts))
            return

        advance = analysis.stage("solving")
        output = analysis.solve(read, number, lambda done: advance(_SOLVED * done))
        self._store_step(output, partial(lifecycle.finish_part, self._redis, job.id, self._ticket))

    def _open(self, blob: Blob) -> tuple[Source, int]:
        """An outage in the middle of a step is sat out."""

        def read(ranges: Sequence[tuple[int, int]]) -> list[bytes]:
            fetch = partial(blobs.read, self._redis, blob, ranges)
            found = patiently(fetch, on_wait=self._note_wait)
            self._note_wait(False)
            return found

        return read, blob.size

    def _refit(self, analysis: Analysis, paths: dict[str, Path]) -> JobInput | Packed:
        """Read what the dataset holds now. With too little history, that is the result."""
        opener, limits = Opener(self._redis), analysis.limited(self._limits)

        def read() -> tuple[Ingested, bool] | None:
            with suppress(NotFoundError):
                dataset = opener.dataset(self.record.dataset or "")
                if dataset.record.submitted_at == self.record.origin:
                    result, job = dataset.result, dataset.record.job
                    data = refit.history(result, limits, job, whole=self.record.asked)
                    return data, warm_up.goes_on(result)
            return None

        found = patiently(read, on_wait=self._note_wait)
        self._note_wait(False)
        if found is None:  # The dataset has been deleted or replaced.
            patiently(partial(lifecycle.cancel, self._redis, self.record.job.id))
            raise _Superseded
        data, too_short = found
        with Budget(limits) as budget:
            if "locations" in paths:
                data = analysis.with_locations(data, paths["locations"], budget)
            if too_short:
                return analysis.keep_unscored(data)
            return analysis.prepare(data, budget, paths)

    def _job(self, analysis: Analysis) -> Job:
        return self.record.job.model_copy(
            update={
                "progress": analysis.progress,
                "input": analysis.input,
                "warnings": analysis.warnings,
                "weather": analysis.learned,
            }
        )

    def _report(self, analysis: Analysis) -> None:
        due = self._due if self._stage == analysis.progress.stage else 0
        if time.monotonic() < max(due, self._quiet_until):
            return
        try:
            if not lifecycle.report(self._redis, self._job(analysis), self._ticket):
                raise _Superseded
        except RedisError:  # The solve goes on, and does not wait for each report to time out.
            self._quiet_until = time.monotonic() + _QUIET_SECONDS
        crowd = len(self.record.open_tickets) / _PARTS_TO_A_REPORT
        self._stage = analysis.progress.stage
        self._due = time.monotonic() + _REPORT_SECONDS * max(crowd, 1)

    def _succeed(self, analysis: Analysis, packed: Packed) -> None:
        def commit(result: Blob) -> None:
            analysis.stop_clock()
            job = self._job(analysis)
            job.options = {**job.options, **analysis.parameters}
            job.diagnostics = analysis.diagnostics
            lifecycle.succeed(self._redis, job, self._ticket, result)

        self._store([packed], commit)

    def _store_step(self, output: StepOutput, commit: Callable[[Output], None]) -> None:
        self._store([output.arrays, output.state], lambda a, n: commit(Output(arrays=a, notes=n)))

    def _store(self, each: Sequence[Packed], commit: Callable[..., None]) -> None:
        """Write drafts, and ``commit`` their blobs. Outages are sat out."""

        def write() -> None:
            # Writing again after a commit whose reply was lost would make a blob a draft again.
            if not lifecycle.holds(self._redis, self.record.job.id, self._ticket):
                raise _Superseded
            commit(*map(self._draft, keys.drafts(self._ticket), each))

        patiently(write, seconds_if_full=_WAIT_FOR_ROOM_SECONDS, on_wait=self._note_wait)

    def _draft(self, name: str, packed: Packed) -> Blob:
        steps, size = self.record.steps, packed.most_bytes
        earlier = sum(own.arrays.size for own in steps.outputs) if steps else 0
        if not capacity.fits(self._redis, self._limits, size, earlier):
            size = packed.size
            capacity.check_size(self._redis, self._limits, size + earlier)
            capacity.check_memory(self._redis, size)
        return blobs.write_draft(self._redis, Blob(name=name, size=size), packed.pieces())

    def _fail(self, error: Exception) -> None:
        record = self.record
        patiently(
            partial(lifecycle.fail, self._redis, record.job.id, self._ticket, problem_for(error))
        )


current: ContextVar[Attempt] = ContextVar("attempt")


def run_current() -> None:
    """What every ticket asks RQ to call, under the name that ``worker.attempt`` keeps."""
    current.get().run()
