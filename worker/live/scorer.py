"""The scorer: it takes each dataset's batches in turn, starts its refits and serves them."""

import logging
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import partial

from redis import Redis, RedisError

from logss.feed import BatchRecord
from logss.job import Record
from logss.limits import LimitError, Limits
from logss.problems import ConflictError, CrashedError, NotFoundError, RefusedError, problem_for
from solver import LogssError
from worker.live import refitting
from worker.live.batch import add
from worker.live.dataset import OpenDataset, Opener, check_live
from worker.live.rows.admission import TooEarly
from worker.live.scores import refit
from worker.live.scores.fit import Fit
from worker.live.updates import Update
from worker.store import batches, live, records
from worker.store.connection import now, patiently

log = logging.getLogger(__name__)

MAX_TRIES = 5
_STEPS_IN_A_TURN = 8
_RETRY_REFIT = timedelta(minutes=5)


class BatchScorer:
    def __init__(self, redis: Redis, limits: Limits) -> None:
        self._redis, self._limits = redis, limits
        self._opener = Opener(redis)
        self._unfit: set[str] = set()
        self._leased: str | None = None

    def run(self, wanted: Callable[[], bool]) -> None:
        """Work while ``wanted``. A turn that hangs ends the process, and another is started."""
        threading.Thread(target=self._renew_lease, daemon=True).start()
        while wanted():
            patiently(self._round)

    def _round(self) -> None:
        busy = False
        for name in batches.due(self._redis):
            try:
                busy |= self._turn(name)
            except RedisError:
                raise
            except Exception:  # One dataset's fault must not hold up the others.
                log.exception("fault", extra={"dataset": name})
        if not busy:
            batches.sleep(self._redis, 1)

    def _turn(self, name: str) -> bool:
        """Whether anything was done. If so, the next round sees what came during the lease."""
        _, started = self._refit_of(name)
        if started and not started.job.status.is_final and not batches.waiting(self._redis, name):
            return False
        steps = 0
        with self._lease(name) as held:
            while held and steps < _STEPS_IN_A_TURN and name in batches.due(self._redis):
                if not self.step(name):
                    break
                steps += 1
        return steps > 0

    def step(self, name: str) -> bool:
        """Do the next thing that a dataset needs. False if it must wait for a refit."""
        batch, (last, started) = batches.first(self._redis, name), self._refit_of(name)
        try:
            dataset = self._opener.dataset(name)
            check_live(dataset.record)
        except (NotFoundError, ConflictError, RefusedError) as error:
            if batch:
                self._refuse(batch, error)
            else:
                batches.rest(self._redis, name)
            return True
        if started and started.origin != dataset.record.submitted_at:
            started = None  # A job has replaced the data that it fitted.
        if started and started.result and started.job.id not in self._unfit:
            self._serve(dataset, started)
            return True

        running = started is not None and not started.job.status.is_final
        if batch and refit.is_needed(dataset.result):
            return not running and self._refit_for(batch, dataset, last, started)
        if not running and refit.is_due(dataset.result) and not self._has_just_failed(started):
            with suppress(LogssError):  # With no room for it, the next batch tries again.
                self._start_refit(dataset, last)
                return True
        if batch:
            self._score(batch)
        elif not running:
            batches.rest(self._redis, name)
        return bool(batch) or not running

    def _serve(self, dataset: OpenDataset, job: Record) -> None:
        extra = {"dataset": dataset.name, "job": job.job.id}
        try:
            assert job.result is not None
            if self._commit(refit.take_over(dataset, job, Fit(self._opener.result(job.result)))):
                log.info("refit served", extra=extra)
        except RedisError:
            raise
        except Exception:  # It counts as failed, and batches go on with the old fit.
            log.exception("fault", extra=extra)
            self._unfit.add(job.job.id)

    def _score(self, record: BatchRecord) -> None:
        """Outages of Redis are sat out here, so that they do not count as tries."""
        if record.batch.attempts >= MAX_TRIES:
            cause = "The usual cause is too little memory: send it in parts."
            self._refuse(record, CrashedError(f"The scorer died on {MAX_TRIES} tries. {cause}"))
            return
        batches.count_try(self._redis, record)
        try:
            while not patiently(partial(self._try, record)):
                pass
        except MemoryError:
            self._refuse(record, LimitError("The scorer ran out of memory. Send less at once."))
        except Exception as error:
            if not isinstance(error, LogssError):
                log.exception("fault", extra={"batch": record.batch.id})
            self._refuse(record, error)

    def _try(self, record: BatchRecord) -> bool:
        """False if another writer came between."""
        first = batches.first(self._redis, record.batch.dataset)
        dataset = self._opener.dataset(record.batch.dataset)
        check_live(dataset.record)
        if first is None or first.batch.id != record.batch.id or refit.is_needed(dataset.result):
            return True
        try:
            update, batch = add(self._redis, dataset, record, self._limits)
        except TooEarly as early:
            self._reach_back(dataset, early.wall)
            batches.count_try(self._redis, record, -1)
            return True
        update.ending = record, batch
        return self._commit(update)

    def _commit(self, update: Update) -> bool:
        if done := update.commit(self._redis):
            self._opener.keep(update.after)
        return done

    def _refuse(self, record: BatchRecord, error: Exception) -> None:
        problem = problem_for(error)
        patiently(partial(batches.fail, self._redis, record, problem))
        extra = {"dataset": record.batch.dataset, "batch": record.batch.id, "problem": problem.type}
        log.info("batch failed", extra=extra)

    def _refit_of(self, name: str) -> tuple[str | None, Record | None]:
        """The id of the refit that was last started and is not served, and its record if any."""
        job_id = live.refit_of(self._redis, name)
        return job_id, records.find(self._redis, job_id) if job_id else None

    def _has_just_failed(self, job: Record | None) -> bool:
        ended = job.job.finished_at if job and not job.asked else None
        return ended is not None and now(self._redis) < ended + _RETRY_REFIT

    def _reach_back(self, dataset: OpenDataset, wall: int | None) -> None:
        state = dataset.result.state.model_copy(update={"earliest": wall})
        self._commit(Update(dataset, dataset.changed(state.stored())))

    def _refit_for(
        self, batch: BatchRecord, dataset: OpenDataset, last: str | None, failed: Record | None
    ) -> bool:
        """Start the refit that ``batch`` needs; or end the batch, if there can be none."""
        try:
            if failed and not failed.asked and failed.job.created_at >= batch.batch.created_at:
                why = (
                    failed.job.error.detail
                    if failed.job.error
                    else "It was cancelled, or see the log."
                )
                raise ConflictError(f"The batch needs a refit, which did not succeed. {why}")
            self._start_refit(dataset, last)
        except (ConflictError, LimitError) as error:
            self._reach_back(dataset, None)
            self._refuse(batch, error)
        except LogssError:  # The queue or the store is full for now, or a refit has just begun.
            return False
        return True

    def _start_refit(self, dataset: OpenDataset, last: str | None) -> None:
        job = refitting.start(self._redis, dataset.record, last, self._limits).job
        log.info("refit queued", extra={"dataset": dataset.name, "job": job.id})

    @contextmanager
    def _lease(self, name: str) -> Iterator[bool]:
        if not batches.take_lease(self._redis, name):
            yield False
            return
        self._leased = name
        signal.alarm(self._limits.job_timeout)
        try:
            yield True
        finally:
            signal.alarm(0)
            self._leased = None
            batches.drop_lease(self._redis, name)

    def _renew_lease(self) -> None:
        while True:
            time.sleep(batches.LEASE_SECONDS / 3)
            with suppress(RedisError):
                if name := self._leased:
                    batches.renew_lease(self._redis, name)
