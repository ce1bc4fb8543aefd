"""Temporary files that even a killed process does not leave behind."""

import resource
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO

_DESCRIPTORS = Path("/proc/self/fd")
_OPEN_FILES = 10_240


@contextmanager
def path_of(file: IO[bytes]) -> Iterator[Path]:
    """A path for an unnamed temporary file. Only Linux has one; elsewhere it names a copy."""
    _allow_open_files()
    descriptor = file.fileno()  # This moves a spooled file from memory to the disk.
    file.flush()
    if _DESCRIPTORS.is_dir():
        yield _DESCRIPTORS / str(descriptor)
        return
    with tempfile.NamedTemporaryFile(prefix="logss-") as copy:
        file.seek(0)
        shutil.copyfileobj(file, copy)
        copy.flush()
        yield Path(copy.name)


@cache
def _allow_open_files() -> None:
    """An unnamed file stays open, and a few jobs of many files would pass the usual 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < _OPEN_FILES:
        with suppress(OSError, ValueError):
            most = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, hard))
