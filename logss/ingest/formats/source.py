"""Where a file's bytes lie, and the errors that any format may end in."""

import bz2
import gzip
import lzma
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, cast

import pyarrow as pa

from logss.limits import LimitError
from solver import InputError

COMPRESSIONS = {
    b"\x1f\x8b": "gzip",
    b"BZh": "bzip2",
    b"\xfd7zXZ": "xz",
    b"\x28\xb5\x2f\xfd": "zstd",
}
_HEAD_BYTES = 1024


class NoRowsError(InputError):
    """A file is empty, or has a header and nothing under it."""


@dataclass(frozen=True)
class Source:
    """The bytes of a file, perhaps compressed or in a zip archive.

    Attributes
    ----------
    field : the form field that carried it.
    title : what messages call it; empty for the only file of its field.
    """

    path: Path
    field: str
    title: str = ""
    compression: str | None = None
    member: str | None = None

    @contextmanager
    def open(self) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
        """The unpacked bytes, and the file under them, whose position tells the progress."""
        with ExitStack() as stack:
            file = stack.enter_context(self.path.open("rb"))
            with decoding(self.field):
                stream = stack.enter_context(self.unpacked(file))
            yield stream, file

    def head(self) -> bytes:
        with self.open() as (stream, _), decoding(self.field):
            return stream.read(_HEAD_BYTES)

    def size(self) -> int:
        """The bytes of a zip archive's member, unpacked, or else of the file as it is."""
        if self.member is None:
            return self.path.stat().st_size
        with decoding(self.field), zipfile.ZipFile(self.path) as archive:
            return archive.getinfo(self.member).file_size

    def inner_title(self, name: str) -> str:
        """The title of a file or sheet inside this one."""
        return f"{name} of {self.title}" if self.title else name

    def unpacked(self, file: IO[bytes]) -> IO[bytes]:
        match self.compression:
            case "zip":
                return zipfile.ZipFile(file).open(self.member or "")
            case "gzip":
                return cast(IO[bytes], gzip.open(file))
            case "bzip2":
                return bz2.open(file)
            case "xz":
                return lzma.open(file)
            case "zstd":
                return cast(IO[bytes], pa.CompressedInputStream(file, "zstd"))
        return file


@contextmanager
def decoding(field: str) -> Iterator[None]:
    """Wraps a call into a decoder, any of which fails in many ways on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except MemoryError as error:
        raise LimitError(
            f"Memory ran out while `{field}` was unpacked. Send less data, or give the service "
            "more memory; LOGSS_MAX_UNPACKED_BYTES should be well under what it has."
        ) from error
    except Exception as error:
        raise damaged(field) from error


@contextmanager
def naming(title: str) -> Iterator[None]:
    """Has an error say which of several files it is about."""
    try:
        yield
    except InputError as error:
        if title and not str(error).startswith("In "):
            error.args = (f"In {title}: {error}",)
        raise


def damaged(field: str, what: str = "") -> InputError:
    return InputError(
        f"`{field}` is {what and f'{what} that is '}damaged or cut short. Export it again and send "
        "the whole file.",
        field=field,
    )


def unsupported(field: str, what: str) -> InputError:
    return InputError(
        f"`{field}` is {what}. Save it as Parquet, CSV or NPZ and send that.", field=field
    )
