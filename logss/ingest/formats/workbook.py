"""Excel and OpenDocument workbooks. Each sheet becomes CSV text, and is then read as any other."""

import zipfile
from collections.abc import Sequence

from logss.ingest.context import ReadContext
from logss.ingest.formats.contents import Contents
from logss.ingest.formats.csv_table import ConvertedTable
from logss.ingest.formats.isolated import Decoder
from logss.ingest.formats.source import NoRowsError, Source, decoding, naming
from logss.ingest.report import listing, quote
from logss.limits import LimitError
from solver import InputError

_XLS = b"\xd0\xcf\x11\xe0"
_DAYS_TO_1904 = 1462


def matches(head: bytes, members: Sequence[str]) -> bool:
    return head.startswith(_XLS) or _zipped_format(members) is not None


def load(source: Source, context: ReadContext) -> Contents:
    options, budget = context.options, context.budget
    name, size, field = "xls", source.path.stat().st_size, source.field
    if not source.head().startswith(_XLS):
        with decoding(field), zipfile.ZipFile(source.path) as archive:
            name = _zipped_format(archive.namelist()) or name
            parts = [m for m in archive.infolist() if m.filename.endswith((".xml", ".bin"))]
        size = sum(part.file_size for part in parts)
    budget.claim_bytes(source, size)
    budget.unpacking(size)
    what = "an OpenDocument workbook" if name == "ods" else "an Excel workbook"
    decoder = Decoder("workbook_sheets", what, source, budget)
    found, written = decoder.call("sheets", options.key, most=size + budget.bytes_left)
    if options.key and not found["written"]:
        raise InputError(
            f"There is no sheet {quote(options.key)}. Set `key` to one of "
            f"{listing(found['names'])}.",
            field="key",
        )
    contents, several = Contents(name), len(found["written"]) > 1
    for number, (sheet, decimals) in enumerate(found["written"]):
        title = source.inner_title(f"the sheet {quote(sheet)}") if several else source.title
        text = Source(written.path, field, title, "zip", str(number))
        try:
            with naming(title):
                table = ConvertedTable(text, budget, decimals=decimals)
        except InputError as error:
            if isinstance(error, LimitError) or not several:
                raise
            contents.skipped += [title] if text.head() else []
            continue
        table.sheet, table.optional = sheet, several
        table.serial_shift = _DAYS_TO_1904 if found["from_1904"] else 0
        contents.key = None if contents.tables else sheet
        contents.tables.append(table)
    if not contents.tables:
        raise NoRowsError(f"No sheet of `{field}` holds a table. Send one with rows.", field=field)
    return contents


def _zipped_format(members: Sequence[str]) -> str | None:
    if "mimetype" in members and "content.xml" in members:
        return "ods"
    return "xlsx" if {"xl/workbook.xml", "xl/workbook.bin"} & set(members) else None
