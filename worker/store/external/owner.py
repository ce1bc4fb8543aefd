"""Which Redis may remove a service's files, when a copy of it knows them too.

A file names the *run* of the server that holds them, and Redis lists the runs that its data has
been through. So a restart, a failover, or a restore with its files finds one of its own runs there,
and takes over. A copy finds a run that it has not been through; or it tries to take over, and the
holder, which still runs, refuses. It then takes a new ID, and never removes the files of the old.
"""

import logging

from redis import Redis
from redis.client import Pipeline

from worker.store import keys
from worker.store.connection import now, text, transact
from worker.store.external import files
from worker.store.external.place import Place

log = logging.getLogger(__name__)

OBJECTION_SECONDS = 15
_BYTES = 100


def holds_files(redis: Redis, place: Place) -> bool:
    """Whether this Redis may remove files now. Raises if ``place`` is not where they are."""
    marker, run = files.marker(redis, place), text(redis.info("server")["run_id"])
    name, moment = f"{marker}.owner", now(redis).timestamp()
    holder, _, refused = place.read({name: [(0, _BYTES)]})[name][0].decode().strip().partition(" ")
    since = redis.zscore(keys.RUNS, run)
    if holder == run and since:
        return moment >= since
    if refused == run or (holder and not since and redis.zscore(keys.RUNS, holder) is None):
        _take_new_id(redis, marker)
    elif since:
        place.write(name, f"{run} {holder}".ljust(_BYTES).encode())
    else:
        wait = OBJECTION_SECONDS if place.has(name) else 0
        redis.zadd(keys.RUNS, {run: 0}, nx=True)
        place.write(name, run.ljust(_BYTES).encode())
        redis.zadd(keys.RUNS, {run: now(redis).timestamp() + wait})
        return not wait
    return False


def _take_new_id(redis: Redis, marker: str) -> None:
    def attempt(pipe: Pipeline) -> None:
        if text(pipe.get(keys.MARKER)) == marker:
            pipe.multi()
            pipe.unlink(keys.MARKER, keys.FILES, keys.RUNS)

    transact(redis, attempt, keys.MARKER)
    log.warning(
        "Another Redis holds the files of LOGSS_BLOB_URL, and may remove those that this one "
        "serves. This one takes a new ID, and leaves them. Give a copy its own copy of the files.",
        extra={"files": f"{marker}*"},
    )
