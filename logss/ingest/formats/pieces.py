"""A file of which only some byte ranges are at hand, and which ranges its first rows lie in."""

import io
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import IO, Any, cast

from logss.ingest.formats import csv_text, hdf5, json_rows, matlab, npz, parquet, workbook
from logss.ingest.formats.contents import SAMPLE_ROWS
from logss.ingest.formats.csv_header import HEAD_LINES
from logss.ingest.formats.parquet_pages import footer_size, pages, row_groups
from logss.ingest.formats.source import COMPRESSIONS, Source

Range = tuple[int, int]

_LEAST_ASKED = 2**16
_NPY_HEADER = 2**14
_SMALL_ARRAY = 2**20  # Ids and a start are read whole.
_MOST_MEMBERS = 1000
_ZIP = b"PK\x03\x04"


def merged(ranges: Iterable[Range]) -> list[Range]:
    """In order, with those that touch joined."""
    joined: list[Range] = []
    for start, stop in sorted(ranges):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(stop, joined[-1][1])
        else:
            joined.append((start, stop))
    return joined


def needed(source: Source, held: list[Range], most: int) -> list[Range]:
    """``held`` and what else a reader's plan is known to take. The rest of ``source`` is zeros.

    Each piece may show the way to another, so ask again until nothing is added. The search ends
    once it has unpacked ``most`` bytes, and the whole file is then needed.
    """
    with source.path.open("rb") as raw:
        file = _Pieces(raw, held, most)
        with suppress(Exception):  # If nothing is lacking, the reader will say what is wrong.
            _visit(file, source)
    return merged(held + file.lacking)


class _Pieces(io.RawIOBase):
    """A read of bytes that are not held fails, and is noted in ``lacking``."""

    def __init__(self, file: IO[bytes], held: list[Range], most: int) -> None:
        self._file, self._held, self.left = file, held, most
        self.size = file.seek(0, io.SEEK_END)
        self.lacking: list[Range] = []
        file.seek(0)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        self.require(self.tell(), self.tell() + len(buffer))
        data = self._file.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def require(self, start: int, stop: int) -> None:
        """To save requests, a short piece is doubled, and the end is asked for in one."""
        stop = min(stop, self.size)
        first, last = next(((a, b) for a, b in self._held if a <= start <= b), (start, start))
        if last < stop:
            ahead = max(min(last - first, 16 * _LEAST_ASKED), _LEAST_ASKED)
            start = max(min(start, self.size - _LEAST_ASKED), 0)
            self.lacking.append((start, min(stop + ahead, self.size)))
            raise LookupError("these bytes were not sent")

    def require_all(self) -> None:
        self.require(0, self.size)


def _visit(pieces: _Pieces, source: Source) -> None:
    file = cast(IO[bytes], pieces)
    head = file.read(1024)
    file.seek(0)
    if parquet.matches(head, ()):
        _visit_pages(pieces)
    elif head.startswith(_ZIP):
        _visit_members(pieces)
    elif npz.matches(head, ()):
        pieces.require(0, _NPY_HEADER)
    else:
        compression = next((v for k, v in COMPRESSIONS.items() if head.startswith(k)), None)
        _visit_text(pieces, replace(source, compression=compression).unpacked(file))


def _visit_pages(pieces: _Pieces) -> None:
    """The footer, and the first pages of each column."""
    file = cast(IO[bytes], pieces)
    footer = footer_size(file)
    if not parquet.matches(file.read(4), ()):
        return  # It is cut short, as the reader will say.
    if parquet.FOOTER_GROWTH * footer > pieces.left:
        return pieces.require_all()
    for column in zip(*row_groups(file), strict=True):
        rows, ahead = 0, iter(column)
        while rows <= SAMPLE_ROWS and (chunk := next(ahead, None)):
            with suppress(LookupError):
                values = rows
                for page in pages(file, chunk):
                    pieces.require(chunk.start, page.stop)
                    if (values := values + page.values) > SAMPLE_ROWS:
                        break
            rows += chunk.values


def _visit_members(pieces: _Pieces) -> None:
    """The directory at the end of a zip archive, and the beginning of each file."""
    archive = zipfile.ZipFile(cast(IO[bytes], pieces))
    members = archive.infolist()[:_MOST_MEMBERS]
    stored = {member.compress_type for member in members}
    if stored - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        return  # The reader refuses these unopened.
    if workbook.matches(b"", archive.namelist()):
        return pieces.require_all()
    for member in members:
        with suppress(LookupError), archive.open(member) as stream:
            if npz.matches(b"", [member.filename]):
                small = member.file_size <= _SMALL_ARRAY
                _read(pieces, stream, _SMALL_ARRAY if small else _NPY_HEADER)
            else:
                _visit_text(pieces, stream)


def _visit_text(pieces: _Pieces, stream: IO[bytes]) -> None:
    """As far as ``TextFile.head`` reads, which is a block ahead. Other formats are read whole."""
    block = _read(pieces, stream, csv_text.HEAD_BYTES)
    binary = any(one.matches(block[:1024], ()) for one in (parquet, npz, workbook, hdf5, matlab))
    if binary or block.startswith((_ZIP, *COMPRESSIONS)) or json_rows.matches(block[:1024]):
        return pieces.require_all()
    lines = size = 0
    while block and lines < SAMPLE_ROWS + HEAD_LINES and size < csv_text.LONGEST_HEAD:
        lines, size = lines + max(block.count(b"\n"), block.count(b"\r")), size + len(block)
        block = _read(pieces, stream, csv_text.HEAD_BYTES)


def _read(pieces: _Pieces, stream: IO[bytes], size: int) -> bytes:
    if pieces.left < 0:
        pieces.require_all()
        return b""
    block = stream.read(size)
    pieces.left -= len(block)
    return block
