"""Whether there is room for another job."""

import math

from redis import Redis
from redis.exceptions import OutOfMemoryError

from logss.limits import LimitError, Limits
from logss.problems import QueueFullError, StoreFullError
from worker.store import keys, records
from worker.store.connection import place_of
from worker.store.errors import FREE_SPACE

# Uploads stop at this share of either limit, which leaves accepted jobs room for their results.
_UPLOAD_SHARE = 0.8


def stored_bytes(redis: Redis) -> int:
    """Uploads and results, with the room set aside for results to come."""
    return sum(map(int, redis.hvals(keys.SIZES)))


def _memory(redis: Redis) -> tuple[int, float]:
    """Bytes that Redis uses, and the most that it may."""
    memory = redis.info("memory")
    return memory["used_memory"], memory.get("maxmemory") or math.inf


def _in_redis(redis: Redis, size: int) -> int:
    """How much of Redis's memory blobs of ``size`` bytes take."""
    return 0 if place_of(redis) else size


def fits(redis: Redis, limits: Limits, size: int, earlier: int = 0) -> bool:
    """Whether an accepted job may write ``size`` bytes now, after its ``earlier`` ones."""
    used, most = _memory(redis)
    return earlier + size <= limits.max_stored_bytes and used + _in_redis(redis, size) <= most


def check_size(redis: Redis, limits: Limits, size: int, *, blobs: bool = True) -> None:
    """Refuse a job that would not fit an empty store. What is not ``blobs`` is always in Redis."""
    limits.check("max_stored_bytes", size, "Bytes to store", "Send fewer weeks or locations")
    used, most = _memory(redis)
    # A Redis that is over its limit already has a passing outage: the job is not to blame.
    if used < most < (_in_redis(redis, size) if blobs else size):
        raise LimitError(
            f"The job needs {size:,} bytes, and Redis may hold {most:,} in all. "
            "Send fewer weeks or locations, or raise its `maxmemory`."
        )


def check_memory(redis: Redis, size: int) -> None:
    """Fail as a write of ``size`` bytes would, without the writing."""
    used, most = _memory(redis)
    if used + _in_redis(redis, size) > most:
        raise OutOfMemoryError


def check_room(redis: Redis, limits: Limits, size: int = 0) -> None:
    """Refuse, for now, ``size`` more bytes that there is no room for."""
    records.unlist_expired(redis)
    check_stored(redis, limits, size)
    used, most = _memory(redis)
    if used >= most * _UPLOAD_SHARE or used + _in_redis(redis, size) > most:
        raise StoreFullError(f"Redis is nearly full. {FREE_SPACE}, or raise its `maxmemory`.")


def check_stored(redis: Redis, limits: Limits, size: int) -> None:
    stored, most = stored_bytes(redis), limits.max_stored_bytes
    if stored >= most * _UPLOAD_SHARE or stored + size > most:
        raise StoreFullError(
            f"The store is nearly full: it holds {stored:,} of at most {most:,} bytes. "
            f"{FREE_SPACE}, or raise LOGSS_MAX_STORED_BYTES."
        )


def check_queue(redis: Redis, limits: Limits) -> None:
    if redis.scard(keys.ACTIVE) >= limits.max_queue:
        raise QueueFullError(
            f"{limits.max_queue:,} jobs are queued or running already. "
            "Try again shortly, add workers, or raise LOGSS_MAX_QUEUE."
        )
