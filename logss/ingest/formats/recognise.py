"""Recognises files by their content, and looks inside archives."""

import re
import shutil
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO

from logss.ingest.context import ReadContext
from logss.ingest.formats import hdf5, json_rows, matlab, npz, parquet, workbook
from logss.ingest.formats.contents import Contents, Format, Table
from logss.ingest.formats.csv_table import CsvTable
from logss.ingest.formats.source import (
    COMPRESSIONS,
    NoRowsError,
    Source,
    decoding,
    naming,
    unsupported,
)
from logss.ingest.report import listing, quote
from logss.limits import LimitError
from solver import InputError

# The first that matches reads the file. What none of them knows is taken for CSV.
FORMATS: tuple[Format, ...] = (parquet, npz, workbook, hdf5, matlab)

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_FOREIGN = {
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
_DATA_NAME = re.compile(
    r"(?i)(?!read.?me|licen[cs]e).*\.(csv|tsv|txt|dat|parquet|pq|xls[xmb]?|ods|gz|bz2|xz|zst|zip)"
)
_JSON_NAME = re.compile(r"(?i).*\.(\w*json|jsonl)")
_ARRAY_NAME = re.compile(r"(?i).*\.(np[yz]|mat|h5|hdf5?)")
_MOST_MEMBERS = 1000
_DEEPEST = 2


def open_files(paths: Sequence[Path], names: Sequence[str], context: ReadContext) -> Contents:
    """What the files of `data` hold together. ``names`` count if there is one for each."""
    names = names if len(names) == len(paths) else [""] * len(paths)
    if len(paths) == 1:
        return _named(open_file(paths[0], "data", context), names[0])
    titles = [f"file {number + 1}" for number in range(len(paths))]
    if len(set(names) - {""}) == len(paths):
        titles = list(map(quote, names))
    opener = _Opener(context)
    sources = [Source(path, "data", title) for path, title in zip(paths, titles, strict=True)]
    return _together(sources, names, opener)


def _named(contents: Contents, name: str) -> Contents:
    for table in contents.tables:
        table.file = "/".join(filter(None, (name, table.file)))
    return contents


def open_file(path: Path, field: str, context: ReadContext) -> Contents:
    """What a file holds. `key` applies to the field `data` alone."""
    if field != "data":
        context = context.with_options(key=None)
    return _Opener(context).open(Source(path, field))


def open_table(path: Path, field: str, context: ReadContext) -> Table:
    """The table of a side file: the only one, or a workbook's first."""
    return only_table(open_file(path, field, context), field)


def only_table(contents: Contents, field: str) -> Table:
    if not contents.tables:
        raise InputError(f"`{field}` must be a CSV or Parquet table, or a workbook.", field=field)
    if len(contents.tables) > 1 and contents.compression == "zip":
        titles = ", ".join(table.title for table in contents.tables[:25])
        raise InputError(
            f"The archive `{field}` holds several files. Send only one of {titles}.", field=field
        )
    return contents.tables[0]


class _Opener:
    def __init__(self, context: ReadContext) -> None:
        self._context, self._budget, self._members = context, context.budget, 0

    def open(self, source: Source, depth: int = 0) -> Contents:
        """``depth`` counts the archives around ``source``."""
        field, head = source.field, source.head()
        if not head:
            raise NoRowsError(f"`{field}` is empty. Send a file with data.", field=field)
        for magic, what in _FOREIGN.items():
            if head.startswith(magic):
                raise unsupported(field, what)
        compression = next((v for k, v in COMPRESSIONS.items() if head.startswith(k)), None)
        binary = head.startswith(_ZIP) or any(known.matches(head, ()) for known in FORMATS)
        if source.compression == "zip" and (binary or compression):
            return self.open(self._extracted(source), depth)
        if source.compression and (binary or compression or head[257:262] == b"ustar"):
            raise InputError(
                f"`{field}` is compressed with {source.compression}, and only a CSV file may be. "
                "Unpack it and send the file inside.",
                field=field,
            )
        if compression:
            return self.open(replace(source, compression=compression), depth)
        members = _members(source) if head.startswith(_ZIP) else {}
        for known in FORMATS:
            if known.matches(head, list(members)):
                return known.load(source, self._context)
        if head.startswith(_ZIP):
            return self._archive(source, members, depth)
        if json_rows.matches(head):
            return json_rows.load(source, self._context)
        table = CsvTable(source, self._context.options.encoding, self._budget)
        return Contents("csv", [table], compression=source.compression)

    def _extracted(self, source: Source) -> Source:
        """A copy of an archive's member, whose size is claimed already, for a reader to seek in."""

        def copy(file: IO[bytes]) -> None:
            with source.open() as (stream, _), decoding(source.field):
                shutil.copyfileobj(stream, file)

        self._budget.unpacking(source.size())
        return Source(self._budget.scratch(copy), source.field, source.title)

    def _archive(self, source: Source, members: dict[str, int], depth: int) -> Contents:
        field, key = source.field, self._context.options.key
        if "[Content_Types].xml" in members or "mimetype" in members:
            raise unsupported(field, "an office document, but not an Excel workbook")
        if depth == _DEEPEST:
            raise unsupported(field, "a zip archive inside two others")
        self._members += len(members)
        if not members or self._members > _MOST_MEMBERS:
            raise InputError(
                f"`{field}` is an archive of {self._members:,} files. Send one that holds the "
                f"data in 1 to {_MOST_MEMBERS:,}.",
                field=field,
            )
        picked = [name for name in members if key in (name, PurePosixPath(name).name)]
        likely = [name for name in members if _DATA_NAME.fullmatch(PurePosixPath(name).name)]
        if not likely and any(map(_ARRAY_NAME.fullmatch, members)):  # JSON then describes them.
            likely = [name for name in members if not _JSON_NAME.fullmatch(name)]
        names = sorted(picked or likely or members, key=_numbers_in_order)
        sources = [
            Source(source.path, field, source.inner_title(quote(n)), "zip", n) for n in names
        ]
        for name, member in zip(names, sources, strict=True):
            self._budget.claim_bytes(member, members[name])
        context = self._context
        try:
            if picked:
                self._context = context.with_options(key=None)
            contents = _together(sources, names, self, depth + 1)
        finally:
            self._context = context
        if key and not (picked or contents.key or contents.arrays):
            raise InputError(
                f"The archive `{field}` holds no file {quote(key)}. Set `key` to one of "
                f"{listing(members)}.",
                field="key",
            )
        if picked or (len(names) == 1 and not (key or contents.arrays)):
            contents.key = key or names[0]
        contents.compression = "zip"
        for table in contents.tables:
            table.optional = True
        plain = [member.title for member in sources if _suffix(member) in (".csv", ".tsv")]
        contents.main = next((table for table in contents.tables if [table.title] == plain), None)
        return contents


def _together(
    sources: list[Source], names: Sequence[str], opener: _Opener, depth: int = 0
) -> Contents:
    """The tables of several files. An archive may also hold files of other kinds."""
    opened: dict[Source, Contents] = {}
    failed: dict[Source, InputError] = {}
    for source, name in zip(sources, names, strict=True):
        try:
            with naming(source.title if len(sources) > 1 else ""):
                opened[source] = _named(opener.open(source, depth), name)
        except LimitError:
            raise
        except InputError as error:
            failed[source] = error
    kinds = {_suffix(source) for source in opened}
    for source, failure in failed.items():
        harmless = isinstance(failure, NoRowsError) or (depth and _suffix(source) not in kinds)
        if not (opened and harmless) or (failure.field == "key" and not depth):
            raise failure
    found = list(opened.values())
    if len(found) > 1 and any(contents.arrays for contents in found):
        raise InputError(
            "Only tables can be joined, and a file of `data` holds arrays. Send it alone"
            + (", or name it in `key`." if depth else "."),
            field="data",
        )
    return Contents(
        ",".join(sorted({name for contents in found for name in contents.format.split(",")})),
        [table for contents in found for table in contents.tables],
        found[0].arrays,
        found[0].compression,
        next((contents.key for contents in found if contents.key), None),
        [source.title for source in failed] + [t for contents in found for t in contents.skipped],
        passed_over=found[0].passed_over,
    )


def _suffix(source: Source) -> str:
    return PurePosixPath(source.member or "").suffix.lower()


def _numbers_in_order(name: str) -> str:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(24), name)


def _members(source: Source) -> dict[str, int]:
    """The unpacked sizes of a zip archive's files, without those that systems leave in one."""
    field = source.field
    with decoding(field), zipfile.ZipFile(source.path) as archive:
        members = archive.infolist()
    if any(member.flag_bits & 1 for member in members):
        raise InputError(f"`{field}` has a password. Send it without one.", field=field)
    # zipfile unpacks its other methods without a bound on memory.
    if {member.compress_type for member in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise InputError(
            f"`{field}` is a zip archive with a compression other than Deflate. Unpack it and "
            "send the file inside.",
            field=field,
        )
    return {
        member.filename: member.file_size
        for member in members
        if not member.filename.endswith("/")
        and not member.filename.startswith("__MACOSX")
        and not member.filename.split("/")[-1].startswith((".", "~$"))
    }
