"""A folder. It is not reached through ``pyarrow.fs``, which cannot sync a file."""

import errno
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import SplitResult, unquote

from logss.job import Blob
from worker.store.external.place import Ranges, away, full, refused

_REFUSALS = (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOTDIR, errno.EEXIST)


class Folder:
    def __init__(self, url: SplitResult) -> None:
        if url.netloc or url.query or not url.path.startswith("/"):
            raise ValueError("give the folder's whole path after file://, as in file:///srv/logss")
        self._root = Path(unquote(url.path))

    def create(self) -> None:
        with _explained():
            self._root.mkdir(parents=True, exist_ok=True)

    def check_room(self) -> None:
        with _explained():
            if shutil.disk_usage(self._root).free < Blob.model_fields["chunk_size"].default:
                raise full("folder")

    def has(self, name: str) -> bool:
        with _explained(), suppress(FileNotFoundError):
            return bool((self._root / name).stat())
        return False

    def write(self, name: str, data: bytes) -> None:
        with _explained():
            with (self._root / name).open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            folder = os.open(self._root, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def read(self, wanted: Mapping[str, Ranges]) -> dict[str, list[bytes]]:
        with _explained():
            return {name: self._read(name, ranges) for name, ranges in wanted.items()}

    def _read(self, name: str, ranges: Ranges) -> list[bytes]:
        with suppress(FileNotFoundError), (self._root / name).open("rb", buffering=0) as file:
            return [os.pread(file.fileno(), length, offset) for offset, length in ranges]
        return [b""] * len(ranges)

    def remove(self, names: Sequence[str]) -> None:
        with _explained():
            for name in names:
                (self._root / name).unlink(missing_ok=True)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise full("folder") from None
        if error.errno in _REFUSALS:
            fix = "It must be a folder that LOGSS's user may read and write"
            raise refused("folder", f"refuses us: {error.strerror}. {fix}") from None
        raise away("folder") from None
