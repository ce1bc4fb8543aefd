"""The scorer's process, which each worker keeps beside it.

Batches must be scored within a moment, so they can neither queue behind jobs nor each pay for a
fork. The process stays, and keeps its datasets' models in memory.
"""

import logging
import os
import signal
import time
from contextlib import suppress

import pyarrow
from redis import Redis

from logss.limits import Limits
from logss.system.processes import describe_exit, die_with, keep_freed_memory
from worker.live.scorer import BatchScorer
from worker.store import keys
from worker.store.connection import connect

log = logging.getLogger(__name__)

_PAUSE_SECONDS = 1


class ScoringProcess:
    def __init__(self, redis_url: str, limits: Limits, blob_url: str | None = None) -> None:
        self._urls, self._limits = (redis_url, blob_url), limits
        self._pid: int | None = None
        self._due = 0.0

    def keep_alive(self, redis: Redis) -> None:
        """Start it once there is a dataset, and again if it has died."""
        if self._pid:
            ended, status = os.waitpid(self._pid, os.WNOHANG)
            if not ended:
                return
            cause = describe_exit(os.waitstatus_to_exitcode(status))
            log.warning("child died", extra={"role": "scorer", "cause": cause})
            self._pid = None
        if time.monotonic() >= self._due and redis.exists(keys.DATASETS, keys.DUE):
            parent, self._due = os.getpid(), time.monotonic() + _PAUSE_SECONDS
            self._pid = os.fork()
            if self._pid == 0:
                self._run(parent)

    def _run(self, parent: int) -> None:
        try:
            for number in (signal.SIGINT, signal.SIGTERM):  # They are for the worker to act on.
                signal.signal(number, signal.SIG_IGN)
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            die_with(parent)
            keep_freed_memory()
            pyarrow.set_cpu_count(1)
            BatchScorer(connect(*self._urls), self._limits).run(lambda: os.getppid() == parent)
        except BaseException:
            log.exception("fault")
        finally:
            os._exit(1)

    def close(self) -> None:
        """A batch that it was scoring stays in line."""
        if self._pid:
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(self._pid, signal.SIGKILL)
                os.waitpid(self._pid, 0)
