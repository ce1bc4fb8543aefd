"""What a dataset holds on top of its job's result: named parts in one hash.

An index gives each part a version, so a reader that keeps what it has read fetches only the parts
that have changed since. A writer watches the hash, and so builds on exactly what it read.
"""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import orjson
from redis import Redis
from redis.client import Pipeline

from logss.feed import FeedStatus
from logss.job import FORMAT_VERSION
from worker.store import keys, records
from worker.store.connection import text

STATUS, OPEN = "pulse", "open"
"""The parts that the store itself reads."""

_INDEX, _REFIT, _EPISODE = "index", "refit", "episode:"  # Fields that are not parts.
_UNGRADED = {"severity": "minor"}  # An episode that format 2 kept has none.


@dataclass(frozen=True)
class StoredParts:
    """The parts at one moment. They lie on the result of ``job``; None if there are none yet."""

    job: str | None = None
    version: str = ""
    versions: Mapping[str, str] = field(default_factory=dict)
    parts: Mapping[str, bytes] = field(default_factory=dict)

    @property
    def feed_status(self) -> FeedStatus:
        return FeedStatus.model_validate_json(self.parts.get(STATUS, b"{}"))

    def changed(self, job: str, changes: Mapping[str, bytes | None]) -> "StoredParts":
        """These parts after ``changes``, in which None removes one."""
        version = secrets.token_hex(4)
        parts = {name: part for name, part in {**self.parts, **changes}.items() if part is not None}
        versions = {name: version if name in changes else self.versions[name] for name in parts}
        return StoredParts(job, version, versions, parts)


def load(redis: Redis, name: str, known: StoredParts) -> StoredParts:
    """A dataset's parts. Those of ``known`` that still hold are not read again."""
    held = {part: (known.versions[part], data) for part, data in known.parts.items()}
    wanted: list[str] = []
    while True:
        stored, *values = redis.hmget(keys.live(name), [_INDEX, *wanted])
        if stored is None:
            return StoredParts()
        index = records.check_format(orjson.loads(stored))
        if index["version"] == known.version:
            return known
        versions = index["parts"]
        for part, data in zip(wanted, values, strict=True):
            if isinstance(data, bytes):
                held[part] = versions[part], data
        wanted = [part for part in versions if held.get(part, ("",))[0] != versions[part]]
        if not wanted:
            parts = {part: held[part][1] for part in versions}
            return StoredParts(index["job"], index["version"], versions, parts)


def save(pipe: Pipeline, name: str, before: StoredParts, after: StoredParts) -> None:
    """Within a transaction that has watched the hash since ``before`` was loaded."""
    index = {
        "format": FORMAT_VERSION,
        "job": after.job,
        "version": after.version,
        "parts": after.versions,
    }
    if gone := before.parts.keys() - after.parts.keys():
        pipe.hdel(keys.live(name), *gone)
    fresh = {
        part: data
        for part, data in after.parts.items()
        if before.versions.get(part) != after.versions[part]
    }
    pipe.hset(keys.live(name), mapping={**fresh, _INDEX: orjson.dumps(index)})  # type: ignore[dict-item]
    pipe.hset(keys.SIZES, keys.live(name), sum(map(len, after.parts.values())))


def clear(pipe: Pipeline, name: str) -> None:
    pipe.unlink(keys.live(name))
    pipe.hdel(keys.SIZES, keys.live(name))


def refit_of(redis: Redis, name: str) -> str | None:
    """The id of the refit that was last started and is not served yet."""
    job_id = redis.hget(keys.live(name), _REFIT)
    return text(job_id) if job_id else None


def note_refit(pipe: Pipeline, name: str, job_id: str | None) -> None:
    if job_id:
        pipe.hset(keys.live(name), _REFIT, job_id)
    else:
        pipe.hdel(keys.live(name), _REFIT)


def open_episodes(redis: Redis, name: str) -> list[dict[str, Any]]:
    """Those that formats 2 to 4 had announced and not closed, as they were last told."""
    stored = redis.hget(keys.live(name), OPEN)
    return [_UNGRADED | row for row in orjson.loads(stored or b"{}").values()]


def keep_episodes(pipe: Pipeline, name: str, rows: Mapping[str, Mapping[str, Any] | None]) -> None:
    """Keep episodes by id, to answer for them if the results lose them. None forgets one."""
    for episode_id, row in rows.items():
        if row is None:
            pipe.hdel(keys.live(name), _EPISODE + episode_id)
        else:
            pipe.hset(keys.live(name), _EPISODE + episode_id, orjson.dumps(row))


def episode(redis: Redis, name: str, episode_id: str) -> dict[str, Any] | None:
    """An episode that the results no longer hold, as it was last seen."""
    field = (_EPISODE + episode_id).encode(errors="replace")
    stored = redis.hget(keys.live(name), field)
    return _UNGRADED | orjson.loads(stored) | {"ongoing": False} if stored else None
