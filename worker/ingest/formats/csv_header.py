"""Finds the delimiter and the header row of a CSV file, under any title rows."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from worker.time.written import TIME_NAME, looks_like_date

_DELIMITERS = "\t;|,"
_LINES = 120
_CHARACTERS = 2**20


@dataclass(frozen=True)
class Header:
    """``names`` is None if no row names the columns. The rows start after ``lines`` lines."""

    delimiter: str
    names: list[str] | None
    width: int
    lines: int
    titles: int


@dataclass(frozen=True)
class _Row:
    cells: list[str]
    first_line: int
    next_line: int

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def find_header(text: str) -> Header | None:
    """The best reading of the first lines of ``text``, or None if they hold no rows."""
    lines = text.split("\n", _LINES)[:_LINES]
    while len(lines) > 8 and sum(map(len, lines)) > _CHARACTERS:
        lines.pop()
    declared = re.fullmatch(r'"?sep=([\t;|, :])"?[\t;|,]*', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    readings = [_read(lines, delimiter) for delimiter in (declared[1] if declared else _DELIMITERS)]
    found = [reading for reading in readings if reading]
    best = max(found, key=lambda reading: reading[0], default=None)
    return best[1] if best else None


def _read(lines: list[str], delimiter: str) -> tuple[tuple[float, ...], Header] | None:
    """How well ``delimiter`` fits, and the header that it gives."""
    rows, line = [], 0
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            row = _Row([cell.strip() for cell in cells], line, line := reader.line_num)
            if row.filled:
                rows.append(row)
    except csv.Error:
        return None
    if not rows:
        return None
    width = _usual([len(row.cells) for row in rows])
    filled = _usual([row.filled for row in rows])
    column = _time_column(rows)
    header: _Row | None
    if column is None:
        header = first = next(
            (row for row in rows if row.filled + (not row.cells[0]) >= filled), rows[0]
        )
    else:
        header, first = _above_times(rows, column, filled)
    fit = (
        column is not None,
        width > 1,
        header is not None,
        round(sum(len(row.cells) > 1 for row in rows) / len(rows), 1),
        width == 1 and delimiter == ",",
    )
    titles = rows.index(header or first)
    if header is None:
        return fit, Header(delimiter, None, width, first.first_line, titles)
    raw = "\n".join(lines[header.first_line : header.next_line])
    names = next(csv.reader([raw], delimiter=delimiter, skipinitialspace=True))
    return fit, Header(delimiter, names, len(names), header.next_line, titles)


def _usual(counts: list[int]) -> int:
    return max(Counter(counts).items(), key=lambda item: (item[1], item[0]))[0]


def _is_time(cell: str) -> bool:
    return bool(re.fullmatch(r"\d{8,19}(\.\d+)?", cell)) or looks_like_date(cell)


def _time_column(rows: list[_Row]) -> int | None:
    """The first column in which most rows hold a date."""
    probes = rows[len(rows) // 2 :: max(len(rows) // 14, 1)]
    hits = Counter(
        column
        for row in probes
        for column, cell in enumerate(row.cells)
        if len(cell) > 5 and _is_time(cell)
    )
    return min((column for column, n in hits.items() if 2 * n >= len(probes)), default=None)


def _above_times(rows: list[_Row], column: int, filled: int) -> tuple[_Row | None, _Row]:
    """The likeliest header among the rows above the first dates, and the first row of data."""

    def merit(row: _Row) -> tuple[bool, bool, int, int]:
        words = {cell for cell in row.cells if cell and not re.fullmatch(r"[-+\d.,]+", cell)}
        named = bool(TIME_NAME.search(row.cell(column))) and len(row.cell(column)) < 40
        return row.filled >= max(filled - 1, min(filled, 2)), named, len(words), row.first_line

    dated = [_is_time(row.cell(column)) for row in rows]
    starts = [i for i, is_dated in enumerate(dated) if is_dated and not (i and dated[i - 1])]
    for start in starts:
        above = [
            row
            for row, is_dated in zip(rows[:start], dated, strict=False)
            if not is_dated and not row.cell(column).lower().startswith("total")
        ]
        best = max(above, key=merit, default=None)
        if best and (merit(best)[0] or 2 * best.filled > filled):
            return best, rows[start]
        if rows[start].filled >= filled and all(dated[start : start + 4]):
            return None, rows[start]
    return None, rows[starts[0]]
