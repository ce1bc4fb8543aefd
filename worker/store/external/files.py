"""Writing and reading a blob's chunks as files.

In Redis one small key, the *claim*, takes the chunks' place and names their files. It is drafted,
made to last, expired and deleted just as they would be, so every transaction holds as it is. Files
are entered in a ledger before they are written, and no name is written twice. So once a claim is
gone, nothing can come to serve its files, and ``sweep`` removes them.
"""

import secrets
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress

from redis import Redis, RedisError

from logss.job import Blob
from logss.problems import RefusedError, StoreFullError
from worker.store import health, keys
from worker.store.connection import place_of, text
from worker.store.errors import UNSET, ExternalError
from worker.store.external.place import Place

DRAFT_SECONDS = 900  # A job's first file must outlast the writing of its others.


def write_draft(redis: Redis, place: Place, blob: Blob, chunks: Iterable[bytes]) -> Blob:
    stem = f"{marker(redis, place)}.{blob.name}.{secrets.token_hex(4)}"
    claim, size, count = keys.chunk(blob.name, 0), 0, 0
    redis.set(claim, stem, ex=DRAFT_SECONDS)
    redis.zadd(keys.FILES, {stem: -(-blob.size // blob.chunk_size)})
    try:
        for count, data in enumerate(chunks, 1):
            place.write(f"{stem}.{count - 1}", data)
            redis.expire(claim, DRAFT_SECONDS)
            size += len(data)
    except ExternalError as error:
        redis.unlink(claim)
        if isinstance(error.cause, StoreFullError):
            with suppress(ExternalError):
                place.remove(names(stem, count))
        raise
    finally:  # A writer that froze may have been swept meanwhile, and written on.
        with suppress(RedisError):
            redis.zadd(keys.FILES, {stem: count})
    return blob.model_copy(update={"size": size, "stem": stem})


def read(redis: Redis, stem: str, pieces: Sequence[tuple[int, int, int]]) -> list[bytes]:
    """The bytes of each (chunk, offset, length). They are short if the blob is gone."""
    if (place := place_of(redis)) is None:
        raise RefusedError(UNSET)
    wanted = defaultdict(list)
    for number, offset, length in pieces:
        wanted[f"{stem}.{number}"].append((offset, length))
    parts = {name: iter(found) for name, found in place.read(wanted).items()}
    found = [next(parts[f"{stem}.{number}"]) for number, _, _ in pieces]
    if sum(map(len, found)) < sum(length for _, _, length in pieces):
        check_marked(place, stem)
    return found


def names(stem: str, count: int) -> list[str]:
    return [f"{stem}.{number}" for number in range(count)]


def marker(redis: Redis, place: Place) -> str:
    """The name of an empty file that ties this Redis to the place. All our names begin with it."""
    while (known := redis.get(keys.MARKER)) is None:
        health.check_writable(redis)
        name = f"logss-{secrets.token_hex(6)}"
        place.create()
        place.write(name, b"")
        if not redis.set(keys.MARKER, name, nx=True):
            place.remove([name])
    check_marked(place, text(known))
    return text(known)


def check_marked(place: Place, stem: str) -> None:
    """Tell a file that is gone from a disk that is not mounted, or a URL that is wrong."""
    name = stem.partition(".")[0]
    if not place.has(name):
        raise ExternalError(
            RefusedError(
                "LOGSS_BLOB_URL does not lead to this service's files. Mount their folder, or give "
                "every process the URL at which they are. If they are lost for good, put an empty "
                f"file named {name} there."
            )
        )


def check(redis: Redis) -> None:
    """Raise if there is a place, and it does not take a new file now."""
    if place := place_of(redis):
        name = f"{marker(redis, place)}.probe"
        place.check_room()
        place.write(name, b"ready")
        place.remove([name])  # Or the next probe would have its room.
