"""Removing the files that nothing holds any more.

The place is never listed: only what this Redis's own ledger names can go. So an empty Redis, or
another service's, removes nothing of ours, and we remove nothing of anyone else's.
"""

from typing import Any

from redis import Redis

from worker.store import keys
from worker.store.connection import text
from worker.store.external import files, owner
from worker.store.external.place import Place

_BLOBS_AT_ONCE = 1000


class Sweep:
    """Looks at a stretch of the ledger on each round. Any number may run at once."""

    def __init__(self, redis: Redis, place: Place) -> None:
        self._redis, self._place = redis, place
        self._position = 0

    def run(self) -> None:
        redis = self._redis
        if not owner.holds_files(redis, self._place):
            return
        last = self._position + _BLOBS_AT_ONCE - 1
        entries: Any = redis.zrange(keys.FILES, self._position, last, withscores=True)
        self._position = last + 1 if len(entries) == _BLOBS_AT_ONCE else 0
        counts = {text(stem): int(count) for stem, count in entries}
        claims = redis.mget([keys.chunk(_blob_name(stem), 0) for stem in counts]) if counts else []
        for (stem, count), claim in zip(counts.items(), claims, strict=True):
            if claim != stem.encode() and not self._is_recorded(stem):
                self._place.remove(files.names(stem, count))
                redis.zrem(keys.FILES, stem)
                self._position = max(self._position - 1, 0)

    def _is_recorded(self, stem: str) -> bool:
        """Whether a job or a batch, of any format, holds files whose claim Redis has evicted."""
        owner = _blob_name(stem).partition("-")[0]
        stored = self._redis.mget([keys.record(owner), keys.batch(owner)])
        return any(stem in text(record) for record in stored if record)


def _blob_name(stem: str) -> str:
    return stem.partition(".")[2].rpartition(".")[0]
