"""Writes the sheets of a workbook as CSV files in a zip archive."""

import csv
import io
import sys
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import IO, Any

from python_calamine import (
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

_MOST_SHEETS = 1000
_LONGEST_GAP = 1000


def sheets(file: IO[bytes], output: IO[bytes], key: str | None) -> dict[str, Any]:
    """Write the sheet ``key``, or all visible ones, as the members 0, 1, ...

    Returns the ``names`` of all sheets, and for each one ``written`` its name and whether a cell
    that is typed as a number has decimals.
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
    written = []
    with zipfile.ZipFile(output, "w") as archive:
        for number, name in enumerate(chosen):
            member = archive.open(str(number), "w", force_zip64=True)
            with io.TextIOWrapper(member, "utf-8", "replace", newline="") as text:
                writer, decimals = csv.writer(text, lineterminator="\n"), False
                for row in _rows(book.get_sheet_by_name(name)):
                    decimals = decimals or any(type(c) is float and c % 1 for c in row)
                    writer.writerow(map(_text, row))
            written.append((name[:200], decimals))
    return {"names": [name[:200] for name in names], "written": written}


def _rows(sheet: CalamineSheet) -> Iterator[list[Any]]:
    """Cells that are merged down a column, as a day's date often is, all get the value."""
    if sheet.start is None:
        return
    left, gap = sheet.start[1], 0
    merged: dict[int, list[tuple[int, int]]] = {}
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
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
