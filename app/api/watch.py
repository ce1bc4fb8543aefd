"""What the API does in the background for the store's sake."""

import logging

import anyio
from redis import Redis, RedisError

from logss.problems import RefusedError
from worker.store import health, upkeep
from worker.store.connection import place_of
from worker.store.errors import ExternalError, explain
from worker.store.evictions import Audit
from worker.store.external.sweep import Sweep

log = logging.getLogger(__name__)


class StoreWatch:
    """Recovers lost jobs, mends the counts, and logs what is wrong with Redis when that changes."""

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._upkeep, self._audit = upkeep.Upkeep(redis), Audit(redis)
        self._trouble: str | None = None
        self._warnings: list[str] = []

    async def run(self) -> None:
        while True:
            try:
                await anyio.to_thread.run_sync(self._round, abandon_on_cancel=True)
                if self._trouble:
                    log.info("Redis can be used again")
                self._trouble = None
            except RedisError as error:
                self._report(error)
            except Exception:
                log.exception("fault")
            await anyio.sleep(upkeep.INTERVAL_SECONDS)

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


async def sweep_files(redis: Redis) -> None:
    """Apart from ``StoreWatch``, so that a slow bucket does not hold up the recovery of jobs."""
    if (place := place_of(redis)) is None:
        return
    sweep, told = Sweep(redis, place), None
    while True:
        try:
            await anyio.to_thread.run_sync(sweep.run, abandon_on_cancel=True)
            if told:
                log.info("LOGSS_BLOB_URL can be used again")
            told = None
        except ExternalError as error:
            if told != str(error):
                told = str(error)
                log.warning("LOGSS_BLOB_URL cannot be used", extra={"detail": told})
        except RedisError:  # `StoreWatch` says so in the log.
            pass
        except Exception:
            log.exception("fault")
        await anyio.sleep(upkeep.INTERVAL_SECONDS)
