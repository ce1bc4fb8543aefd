"""What the API does in the background for the store's sake."""

import logging
from collections.abc import Callable

import anyio
from redis import Redis, RedisError

from logss.problems import RefusedError
from worker.store import health, upkeep
from worker.store.errors import ExternalError, explain
from worker.store.evictions import Audit
from worker.store.external.place import Place
from worker.store.external.sweep import Sweep

log = logging.getLogger(__name__)


async def repeat(work: Callable[[], None], seconds: float = upkeep.INTERVAL_SECONDS) -> None:
    """Do ``work`` on a thread again and again, whatever goes wrong with it."""
    while True:
        try:
            await anyio.to_thread.run_sync(work, abandon_on_cancel=True)
        except RedisError:  # `StoreWatch` says so in the log.
            pass
        except Exception:
            log.exception("fault")
        await anyio.sleep(seconds)


class StoreWatch:
    """Recovers lost jobs, mends the counts, and logs what is wrong with Redis when that changes."""

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._upkeep, self._audit = upkeep.Upkeep(redis), Audit(redis)
        self._trouble: str | None = None
        self._warnings: list[str] = []

    def run(self) -> None:
        try:
            self._round()
            if self._trouble:
                log.info("Redis can be used again")
            self._trouble = None
        except RedisError as error:
            self._report(error)

    def _round(self) -> None:
        try:
            self._audit.run()
            self._upkeep.run_if_due()
        finally:  # Its error comes in place of theirs, as it names the cause best.
            warnings = health.check(self._redis)
            for warning in set(warnings) - set(self._warnings):
                log.warning(warning)
            self._warnings = warnings

    def _report(self, error: RedisError) -> None:
        trouble = explain(error)
        if str(trouble) != self._trouble:
            self._trouble = str(trouble)
            log.log(
                logging.ERROR if isinstance(trouble, RefusedError) else logging.WARNING,
                "Redis cannot be used",
                extra={"cause": type(error).__name__, "detail": self._trouble},
            )


class FileWatch:
    """Apart from ``StoreWatch``, so that a slow bucket does not hold up the recovery of jobs."""

    def __init__(self, redis: Redis, place: Place) -> None:
        self._sweep, self._trouble = Sweep(redis, place), ""

    def run(self) -> None:
        try:
            self._sweep.run()
            if self._trouble:
                log.info("LOGSS_BLOB_URL can be used again")
            self._trouble = ""
        except ExternalError as error:
            if self._trouble != str(error):
                self._trouble = str(error)
                log.warning("LOGSS_BLOB_URL cannot be used", extra={"detail": self._trouble})
