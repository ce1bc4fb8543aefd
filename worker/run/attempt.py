"""One try at a job, in the child process that the worker forks for it."""

import logging
import mmap
import os
import time
from contextlib import ExitStack, suppress
from contextvars import ContextVar
from functools import partial
from pathlib import Path

import pyarrow
from redis import Redis, RedisError

from solver import LogssError
from worker.ingest import Ingested, Upload
from worker.ingest.formats import Budget
from worker.job import Blob, Job, Record
from worker.limits import LimitError, Limits
from worker.live.dataset import Opener
from worker.live.scores import refit, warm_up
from worker.options import Options
from worker.problems import NotFoundError, problem_for
from worker.results.writing import Packed
from worker.run.pipeline import Analysis
from worker.store import blobs, capacity, lifecycle
from worker.store.connection import patiently

log = logging.getLogger(__name__)

_REPORT_SECONDS = 0.25
_QUIET_SECONDS = 20
_REFIT_NICENESS = 10
_WAIT_FOR_ROOM_SECONDS = 300


class _Superseded(BaseException):
    """The job was cancelled, deleted or given to another worker. No handler may swallow this."""


class Attempt:
    def __init__(self, redis: Redis, record: Record, limits: Limits, threads: int = 1) -> None:
        self.record = record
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
        try:
            analysis = Analysis(Options.parse(self.record.job.options), self._report, self._threads)
            with ExitStack() as stack:
                paths = {
                    role: blobs.download(self._redis, blob, stack, self._note_wait)
                    for role, blob in self.record.uploads.items()
                }
                self._note_wait(False)
                if self.record.job.refit:
                    packed = self._refit(analysis, paths)
                else:
                    packed = analysis.run(Upload.of(paths, self.record.job.files), self._limits)
            patiently(
                partial(self._store, analysis, packed),
                seconds_if_full=_WAIT_FOR_ROOM_SECONDS,
                on_wait=self._note_wait,
            )
        except _Superseded:
            pass
        except MemoryError:
            self._fail(LimitError("The worker ran out of memory. Give it more, or send less data."))
        except Exception as error:
            if not isinstance(error, LogssError):
                log.exception("fault", extra={"job": self.record.job.id})
            self._fail(error)

    def _refit(self, analysis: Analysis, paths: dict[str, Path]) -> Packed:
        """Fit what the dataset holds now. Scoring its new batches comes first."""
        os.nice(_REFIT_NICENESS)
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
                data = analysis.named(data, paths["locations"], budget)
            if too_short:
                return analysis.keep_unscored(data)
            return analysis.solve(
                data, budget, calendar=paths.get("calendar"), roads=paths.get("edges")
            )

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
            if not lifecycle.report(self._redis, self._job(analysis), self.record.ticket):
                raise _Superseded
        except RedisError:  # The solve goes on, and does not wait for each report to time out.
            self._quiet_until = time.monotonic() + _QUIET_SECONDS
        self._stage, self._due = analysis.progress.stage, time.monotonic() + _REPORT_SECONDS

    def _store(self, analysis: Analysis, packed: Packed) -> None:
        ticket = self.record.ticket
        # Writing again after a commit whose reply was lost would make the result a draft again.
        if not lifecycle.holds(self._redis, self.record):
            raise _Superseded
        size = packed.most_bytes
        if not capacity.fits(self._redis, self._limits, size):
            size = packed.size
            capacity.check_size(self._redis, self._limits, size)
            capacity.check_memory(self._redis, size)
        result = blobs.write_draft(self._redis, Blob(name=ticket, size=size), packed.pieces())
        analysis.stop_clock()
        job = self._job(analysis)
        job.options = {**job.options, **analysis.parameters}
        job.diagnostics = analysis.diagnostics
        lifecycle.succeed(self._redis, job, ticket, result)

    def _fail(self, error: Exception) -> None:
        record = self.record
        patiently(
            partial(lifecycle.fail, self._redis, record.job.id, record.ticket, problem_for(error))
        )


current: ContextVar[Attempt] = ContextVar("attempt")


def run_current() -> None:
    """What every ticket asks RQ to call, under the name that ``worker.attempt`` keeps."""
    current.get().run()
