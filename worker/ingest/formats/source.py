"""Recognises a file by its content and unwraps a compressed one."""

import bz2
import gzip
import lzma
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Literal, cast

import pyarrow as pa

from solver import InputError
from worker.ingest.report import listing, quote

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_BINARY = (b"PAR1", b"\x93NUMPY")
_COMPRESSIONS = {
    b"\x1f\x8b": "gzip",
    b"BZh": "bzip2",
    b"\xfd7zXZ": "xz",
    b"\x28\xb5\x2f\xfd": "zstd",
}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB": "a MATLAB file",
    b"ARROW1": "an Arrow or Feather file",
    b"SQLite format": "an SQLite database",
    b"%PDF": "a PDF document",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
    b"PARE": "an encrypted Parquet file",
    b"\x80\x04": "a Python pickle",
    b"\x80\x05": "a Python pickle",
    b"version https://git-lfs": "a Git LFS pointer, not the file that it points to",
}
_MOST_MEMBERS = 1000


@contextmanager
def decoding(field: str) -> Iterator[None]:
    """Wraps a call into a decoder, any of which fails in many ways on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"`{field}` is damaged or cut short. Export it again and send the whole file.",
            field=field,
        ) from error


def unsupported(field: str, what: str) -> InputError:
    return InputError(
        f"`{field}` is {what}. Save it as Parquet, CSV or NPZ and send that.", field=field
    )


@dataclass(frozen=True)
class Source:
    """A recognised file. ``field`` is the form field that carried it."""

    path: Path
    field: str
    format: Literal["npz", "npy", "parquet", "csv"]
    compression: str | None = None
    member: str | None = None

    @contextmanager
    def open(self) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
        """The unpacked bytes, and the file under them, whose position tells the progress."""
        with ExitStack() as stack:
            file = stack.enter_context(self.path.open("rb"))
            with decoding(self.field):
                stream = stack.enter_context(self._unpacked(file))
            yield stream, file

    def _unpacked(self, file: IO[bytes]) -> IO[bytes]:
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


def recognise(path: Path, field: str, key: str | None = None) -> Source:
    """What kind of file ``path`` is. ``key`` picks a file from a zip archive that has several."""
    head = _head(Source(path, field, "csv"))
    if head.startswith(b"PAR1"):
        return Source(path, field, "parquet")
    if head.startswith(b"\x93NUMPY"):
        return Source(path, field, "npy")
    if head.startswith(_ZIP):
        source = _archive(path, field, key)
    else:
        compression = next((v for k, v in _COMPRESSIONS.items() if head.startswith(k)), None)
        source = Source(path, field, "csv", compression)
    if source.compression:
        head = _head(source)
        if head.startswith((*_ZIP, *_BINARY, *_COMPRESSIONS)) or head[257:262] == b"ustar":
            raise InputError(
                f"`{field}` is compressed with {source.compression}, and only a CSV file may be. "
                "Unpack it and send the file inside.",
                field=field,
            )
    for magic, what in _FOREIGN.items():
        if head.startswith(magic):
            raise unsupported(field, what)
    return source


def _head(source: Source) -> bytes:
    with source.open() as (stream, _), decoding(source.field):
        head = stream.read(512)
    if not head:
        raise InputError(f"`{source.field}` is empty. Send a file with data.", field=source.field)
    return head


def _archive(path: Path, field: str, key: str | None) -> Source:
    with decoding(field), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    names = [
        member.filename
        for member in members
        if not member.filename.endswith("/")
        and not member.filename.startswith("__MACOSX")
        and not member.filename.split("/")[-1].startswith(".")
    ]
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise unsupported(field, "an Excel workbook or another office document")
    if not 0 < len(names) <= _MOST_MEMBERS:
        raise InputError(
            f"`{field}` is an archive of {len(names):,} files. Send one that holds the data.",
            field=field,
        )
    if any(member.flag_bits & 1 for member in members):
        raise InputError(f"`{field}` has a password. Send it without one.", field=field)
    # zipfile unpacks its other methods without a bound on memory.
    if {member.compress_type for member in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise InputError(
            f"`{field}` is a zip archive with a compression other than Deflate. Unpack it and "
            "send the file inside.",
            field=field,
        )
    if any(name.endswith(".npy") for name in names):
        return Source(path, field, "npz")
    if key is None:
        found = [name for name in names if name.lower().endswith((".csv", ".tsv"))] or names
    else:
        found = [name for name in names if key in (name, name.split("/")[-1])]
    if len(found) != 1:
        wanted = "several files" if found else f"no file {quote(key)}"
        fix = "Set `key` to one of" if field == "data" else "Send only one of"
        raise InputError(
            f"The archive `{field}` holds {wanted}. {fix} {listing(found or names)}.",
            field="key" if field == "data" else field,
        )
    return Source(path, field, "csv", "zip", found[0])
