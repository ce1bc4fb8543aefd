"""The RQ worker: it claims a job, forks a child for it, and watches over that child."""

import gc
import logging
import os
import signal
import time
from contextlib import closing, suppress
from functools import partial
from importlib import import_module
from types import FrameType
from typing import Any

from redis import Redis, RedisError
from rq import Queue, Worker, worker_registration
from rq.exceptions import StopRequested
from rq.job import Job as Ticket
from rq.serializers import JSONSerializer
from threadpoolctl import threadpool_limits

from logss.limits import Limits
from logss.problems import TimedOutError, problem_for
from logss.system import machine
from logss.system.processes import describe_exit, die_with, keep_freed_memory
from logss.time.wall_time import zone_names
from worker import attempt
from worker.live.process import ScoringProcess
from worker.store import health, lifecycle, tickets
from worker.store.connection import connect, patiently
from worker.store.upkeep import Upkeep

log = logging.getLogger(__name__)

# A job imports these on first use. Its child would do that anew each time, so it is done here.
for _library in ("sklearn.neighbors", "icalendar", "recurring_ical_events", "pandas"):
    with suppress(ModuleNotFoundError):  # pandas is optional, and pyarrow loads it if it can.
        import_module(_library)


class Shutdown:
    """SIGTERM lets the running job end. SIGINT puts it back in the queue."""

    def __init__(self) -> None:
        self.requested = False
        self.at_once = False
        self.busy = False
        signal.signal(signal.SIGTERM, self._handle)
        signal.signal(signal.SIGINT, self._handle)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self.at_once |= number == signal.SIGINT
        first, self.requested = not self.requested, True
        if first and not self.busy:
            raise StopRequested


class JobWorker(Worker):
    """RQ's forking worker, with the job's record in charge of retries, time and cancellation."""

    max_connection_wait_time = 1.0

    def __init__(
        self,
        redis: Redis,
        limits: Limits,
        shutdown: Shutdown,
        threads: int | None,
        scorer: ScoringProcess,
    ) -> None:
        super().__init__(
            [tickets.queue(redis)],
            connection=redis,
            serializer=JSONSerializer,
            worker_ttl=17,  # RQ blocks on the queue for 15 seconds less than this.
            maintenance_interval=0,
            job_monitoring_interval=1,
        )
        self._limits = limits
        self._threads = threads
        self._scorer = scorer
        self._shutdown_state = shutdown
        self._upkeep = Upkeep(redis)
        self._crash: str | None = None
        self._seconds_run = 0

    def execute_job(self, job: Ticket, queue: Queue) -> None:
        job_id = job.meta.get("job", "")
        self._shutdown_state.busy = True
        self._crash, self._seconds_run = None, 0
        threads = self._threads or max(machine.cores() // tickets.jobs_beside(self), 1)
        record = lifecycle.claim(self.connection, job_id, job.id)
        try:
            if record:
                extra = {"job": job_id, "attempts": record.job.attempts, "threads": threads}
                if (step := tickets.step_of(job.id)) is None:
                    log.info("job started", extra=extra)
                else:
                    log.info("step started", extra=extra | {"step": step})
                attempt.current.set(
                    attempt.Attempt(self.connection, record, job.id, self._limits, threads)
                )
                self._crash = "it stopped without a result"
                super().execute_job(job, queue)
        except RedisError:
            self._crash = None
        finally:
            patiently(partial(self._settle, job_id, job.id))
            self._shutdown_state.busy = False
            self._stop_requested = self._shutdown_state.requested

    def _settle(self, job_id: str, ticket: str) -> None:
        if self._seconds_run >= self._limits.job_timeout:
            error = TimedOutError(
                f"The job ran for more than {self._limits.job_timeout} s. "
                "Send less data, lower `max_iter`, or raise LOGSS_JOB_TIMEOUT."
            )
            lifecycle.fail(self.connection, job_id, ticket, problem_for(error))
        crash = None if self._shutdown_state.at_once else self._crash
        lifecycle.retire(self.connection, job_id, ticket, crash=crash)
        self.connection.delete(self.executions_key)

    def main_work_horse(self, job: Ticket, queue: Queue) -> None:
        die_with(self.pid or os.getppid())
        keep_freed_memory(4 * 2**20)  # Blocks, but no whole tensors: those would add to the peak.
        super().main_work_horse(job, queue)

    def maintain_heartbeats(self, job: Ticket, execution: Any) -> None:
        """Each second: keep the lease, or kill a child that should no longer run."""
        if self._shutdown_state.at_once:
            self.kill_horse()
            return
        # Seconds in which Redis is away, or is slow to answer, do not count against the job.
        with suppress(RedisError):  # RQ would exit here, and the child die with it.
            wanted = lifecycle.holds(self.connection, job.meta["job"], job.id)
            if not attempt.current.get().is_waiting:  # Nor do those of a folder or a bucket.
                self._seconds_run += self.job_monitoring_interval
            if not wanted or self._seconds_run >= self._limits.job_timeout:
                self.kill_horse()
                return
            tickets.renew_lease(self.connection, job.id)
            self.heartbeat()
            self._scorer.keep_alive(self.connection)

    def setup_work_horse_signals(self) -> None:
        """A signal to the whole tree of processes is for the worker to act on, not its child."""
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)

    def handle_work_horse_killed(
        self, job: Ticket, retpid: int | None, ret_val: int | None, rusage: Any
    ) -> None:
        """RQ loses the status if its alarm comes just as the child is reaped."""
        if ret_val is not None:
            self._crash = describe_exit(os.waitstatus_to_exitcode(ret_val))

    def handle_job_failure(self, *args: Any, **kwargs: Any) -> None:
        """RQ keeps no failed tickets: ``_settle`` decides what becomes of the job."""

    def heartbeat(self, timeout: int | None = None, pipeline: Any = None) -> None:
        """Count as alive for a lease's length, also after an outage longer than that."""
        pipe = pipeline or self.connection.pipeline(transaction=False)
        super().heartbeat(tickets.LEASE_SECONDS, pipe)
        worker_registration.register(self, pipe)
        if pipeline is None:
            pipe.execute()

    def run_maintenance_tasks(self) -> None:
        self._scorer.keep_alive(self.connection)
        if self._upkeep.run_if_due():
            worker_registration.clean_worker_registry(self.queues[0])

    def check_for_suspension(self, burst: bool) -> None:
        """`rq suspend` holds for a whole database, so it is another application's business."""

    def subscribe(self) -> None:
        """Take no commands by pub/sub: its thread is unsafe to fork and can hang an exit."""

    def _install_signal_handlers(self) -> None:
        """``Shutdown`` has them: RQ's write to Redis, which may be away."""


def work(
    redis_url: str, limits: Limits, *, threads: int | None, blob_url: str | None = None
) -> None:
    """Run jobs until a signal says to stop, whatever happens to Redis.

    The libraries are imported here once, so that a fork is cheap. Nothing is computed here, as a
    parent that has used OpenMP hangs its children. Nor is S3 used here, for the same reason.
    """
    threadpool_limits(1)  # BLAS threads spin while they wait for a core; a job starts its own.
    zone_names()  # Or each job with a time zone would list them anew.
    gc.freeze()  # Or each child's first collection would copy the libraries' pages.
    redis = connect(redis_url, blob_url)
    with closing(ScoringProcess(redis_url, limits, blob_url)) as scorer, suppress(StopRequested):
        shutdown = Shutdown()
        while not shutdown.requested:
            shutdown.busy = False
            for warning in patiently(partial(health.check, redis)):
                log.warning(warning)
            log.info("worker ready", extra={"cores": machine.cores()})
            with suppress(RedisError):
                JobWorker(redis, limits, shutdown, threads, scorer).work()
            time.sleep(0 if shutdown.requested else 1)
    log.info("worker stopped")
