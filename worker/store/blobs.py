"""Large values in chunks, since a large one stalls every other client.

A blob is written as a draft that expires by itself, so a writer that dies leaves nothing. The
transaction that saves its job's record makes it last. The chunks are keys in Redis or, with
LOGSS_BLOB_URL, files: see ``external.files``. A blob is read from where it was written.
"""

import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from redis import Redis
from redis.client import Pipeline
from redis.exceptions import OutOfMemoryError, RedisError

from logss.job import Blob
from logss.problems import NotFoundError
from logss.system.scratch import path_of
from worker.store import keys
from worker.store.connection import patiently, place_of
from worker.store.external import files

DRAFT_SECONDS = 40


class DraftLostError(RedisError):
    """A draft expired while Redis was away; writing it again mends that."""


def write_draft(redis: Redis, blob: Blob, pieces: Iterable[bytes]) -> Blob:
    """Store ``pieces`` of any length, up to the blob's size. Returns the blob to record."""
    if place := place_of(redis):
        return files.write_draft(redis, place, blob, _cut(pieces, blob.chunk_size))
    names = keys.chunks(blob)
    renewed, size = time.monotonic(), 0
    for number, data in enumerate(_cut(pieces, blob.chunk_size)):
        size += len(data)
        try:
            redis.set(names[number], data, ex=DRAFT_SECONDS)
        except OutOfMemoryError:
            redis.unlink(*names)
            raise
        if time.monotonic() - renewed > DRAFT_SECONDS / 4:
            with redis.pipeline(transaction=False) as pipe:
                for written in names[:number]:
                    pipe.expire(written, DRAFT_SECONDS)
                pipe.execute()
            renewed = time.monotonic()
    return blob.model_copy(update={"size": size})


def _cut(pieces: Iterable[bytes], size: int) -> Iterator[bytes]:
    pending: list[memoryview] = []
    room = size
    for piece in pieces:
        rest = memoryview(piece)
        while len(rest) >= room:
            yield b"".join([*pending, rest[:room]])
            pending, rest, room = [], rest[room:], size
        pending.append(rest)
        room -= len(rest)
    if room < size:
        yield b"".join(pending)


def watch_whole(pipe: Pipeline, *drafts: Blob) -> None:
    """Let the transaction go through only with every chunk of ``drafts`` in place."""
    if names := keys.chunks(*drafts):
        pipe.watch(*names)
        if pipe.exists(*names) != len(names):
            raise DraftLostError


def discard_draft(redis: Redis, name: str) -> None:
    """Remove a draft of unknown length. The caller knows that no record holds it."""
    number = 0
    while redis.unlink(keys.chunk(name, number)):
        number += 1


def read(redis: Redis, blob: Blob, ranges: Sequence[tuple[int, int]]) -> list[bytes]:
    """The bytes of each (offset, length), in one round trip."""
    counts, pieces = [], []
    for offset, length in ranges:
        numbers = range(offset // blob.chunk_size, -(-(offset + length) // blob.chunk_size))
        counts.append(len(numbers) if length else 0)
        for number in numbers[: counts[-1]]:
            first = offset - number * blob.chunk_size
            start = max(first, 0)
            pieces.append((number, start, min(first + length, blob.chunk_size) - start))
    parts = iter(files.read(redis, blob.stem, pieces) if blob.stem else _get(redis, blob, pieces))
    found = [b"".join(next(parts) for _ in range(count)) for count in counts]
    # A chunk that is missing reads as empty, not an error.
    if any(len(data) != length for data, (_, length) in zip(found, ranges, strict=True)):
        raise NotFoundError(
            "The job's data is gone: it has expired or been deleted, or its store has lost it."
        )
    return found


def _get(redis: Redis, blob: Blob, pieces: Sequence[tuple[int, int, int]]) -> list[bytes]:
    with redis.pipeline(transaction=False) as pipe:
        for number, start, length in pieces:
            pipe.getrange(keys.chunk(blob.name, number), start, start + length - 1)
        return pipe.execute()


def read_all(redis: Redis, blob: Blob) -> Iterator[bytes]:
    for offset in range(0, blob.size, blob.chunk_size):
        yield from read(redis, blob, [(offset, min(blob.chunk_size, blob.size - offset))])


def download(
    redis: Redis, blob: Blob, stack: ExitStack, on_wait: Callable[[], None] = lambda: None
) -> Path:
    """The blob as a file that lasts as long as ``stack``. An outage is sat out."""
    file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115

    def fetch() -> None:
        file.seek(0)
        file.writelines(read_all(redis, blob))

    patiently(fetch, on_wait=on_wait)
    return stack.enter_context(path_of(file))
