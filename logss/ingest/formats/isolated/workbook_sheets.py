"""Writes the sheets of a workbook as CSV files in a zip archive."""

import csv
import io
import re
import sys
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import IO, Any
from xml.parsers import expat

from python_calamine import (
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

_MOST_SHEETS = 1000
_LONGEST_GAP = 1000
_FROM_1904 = rb"""date1904=["'](1|true)|null-date [^>]*1904-01-01"""
_XLS_FROM_1904 = b"\x22\0\2\0\1\0\x0e\0\2\0"  # the record of that setting, and the next one's head

Merges = list[tuple[tuple[int, int], tuple[int, int]]]
"""The first and last row and column of each range of merged cells."""


def sheets(file: IO[bytes], output: IO[bytes], key: str | None) -> dict[str, Any]:
    """Write the sheet ``key``, or all visible ones, as the members 0, 1, ...

    Returns the ``names`` of all sheets, and for each one ``written`` its name and whether a cell
    that is typed as a number has decimals; and whether dates count ``from_1904``.
    """
    try:
        book = CalamineWorkbook.from_filelike(file)
    except PasswordError:
        sys.exit("has a password. Send it without one.")
    found = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in found]
    if len(names) > _MOST_SHEETS:
        sys.exit(f"has over {_MOST_SHEETS:,} sheets. Send those with the data.")
    if key is None:
        chosen = [sheet.name for sheet in found if sheet.visible == SheetVisibleEnum.Visible]
    else:
        alike = [name for name in names if name.strip().casefold() == key.casefold()]
        chosen = [key] if key in names else alike[:1]
    written, (from_1904, merges) = [], _unreported(file)
    with zipfile.ZipFile(output, "w") as archive:
        for number, name in enumerate(chosen):
            member = archive.open(str(number), "w", force_zip64=True)
            with io.TextIOWrapper(member, "utf-8", "replace", newline="") as text:
                writer, decimals = csv.writer(text, lineterminator="\n"), False
                sheet = book.get_sheet_by_name(name)
                for row in _rows(sheet, sheet.merged_cell_ranges or merges.get(name, [])):
                    decimals = decimals or any(type(c) is float and c % 1 for c in row)
                    writer.writerow(map(_text, row))
            written.append((name[:200], decimals))
    return {"names": [name[:200] for name in names], "written": written, "from_1904": from_1904}


def _unreported(file: IO[bytes]) -> tuple[bool, dict[str, Merges]]:
    """What the library does not tell: if dates count from 1904, and an ods file's merged cells."""
    file.seek(0)
    if file.read(2) != b"PK":
        return _XLS_FROM_1904 in file.read(), {}
    with zipfile.ZipFile(file) as archive:
        parts = {"xl/workbook.xml", "content.xml"}.intersection(archive.namelist())
        content = archive.read(min(parts)) if parts else b""
    merges = _OdsMerges(content).found if b"number-rows-spanned" in content else {}
    return re.search(_FROM_1904, content) is not None, merges


class _OdsMerges:
    def __init__(self, content: bytes) -> None:
        self.found: dict[str, Merges] = {}
        self._sheet: Merges = []
        self._row = self._next_row = self._column = 0
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.Parse(content, True)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._sheet = self.found.setdefault(attributes.get("table:name", ""), [])
            self._next_row = 0
        elif tag == "table:table-row":
            self._row, self._column = self._next_row, 0
            self._next_row += int(attributes.get("table:number-rows-repeated", 1))
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            if (rows := int(attributes.get("table:number-rows-spanned", 1))) > 1:
                self._sheet.append(
                    ((self._row, self._column), (self._row + rows - 1, self._column))
                )
            self._column += int(attributes.get("table:number-columns-repeated", 1))


def _rows(sheet: CalamineSheet, merges: Merges) -> Iterator[list[Any]]:
    """Cells that are merged down a column, as a day's date often is, all get the value."""
    if sheet.start is None:
        return
    left, gap = sheet.start[1], 0
    merged: dict[int, list[tuple[int, int]]] = {}
    for (top, column), (bottom, _) in merges:
        merged.setdefault(top, []).append((column - left, bottom))
    running: list[tuple[int, int, Any]] = []
    for number, row in enumerate(sheet.iter_rows()):
        gap = gap + 1 if row.count("") == len(row) else 0
        running = [entry for entry in running if entry[1] >= number]
        running += [(c, end, row[c]) for c, end in merged.get(number, ()) if 0 <= c < len(row)]
        if gap <= _LONGEST_GAP:
            for column, _, value in running if not gap else ():
                row[column] = value
            yield row


def _text(cell: Any) -> str:
    """Times are fractions of a day, so 08:00 may be stored as 07:59:59.999."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else f"{cell:.15g}"
    if isinstance(cell, str):
        return " ".join(cell.replace("\0", "").split())
    if isinstance(cell, date) and cell.year <= 1900 and (cell.month, cell.day) == (1, 1):
        clock = cell.time() if isinstance(cell, datetime) else time()
        cell = timedelta(1, _seconds(clock))  # A time of 24:00 or more is a date of 1900.
    if isinstance(cell, datetime):
        seconds = timedelta(seconds=round(_seconds(cell.time())) if cell.year < 9999 else 0)
        return str(datetime.combine(cell.date(), time()) + seconds)
    if isinstance(cell, time | timedelta):
        whole = round(_seconds(cell) if isinstance(cell, time) else cell.total_seconds())
        return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}"
    return str(cell)


def _seconds(clock: time) -> float:
    return clock.hour * 3600 + clock.minute * 60 + clock.second + clock.microsecond / 1e6
