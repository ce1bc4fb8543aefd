"""Finds the delimiter and the header row of a CSV file, under any title rows, and later ones."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from logss.ingest import arrow
from logss.ingest.formats.contents import loose_name, match_names, unique_names
from logss.time.written import TIME_NAME, looks_like_date

DELIMITERS = "\t;|,"
HEAD_LINES = 120
_CHARACTERS = 2**20
_NUMBER = r"(?:nan|-?\d++(?:\.\d++)?(?:e[-+]\d++)?)"
_SPACED_NUMBERS = re.compile(rf"{_NUMBER}(?: {_NUMBER})++")  # as numpy.savetxt writes a matrix


@dataclass(frozen=True)
class Header:
    """``names`` is None if no row names the columns. The rows start after ``lines`` lines.

    ``dated`` is whether a column holds dates, without which the first row is taken for names.
    """

    delimiter: str
    names: list[str] | None
    width: int
    lines: int
    titles: int
    dated: bool


@dataclass(frozen=True)
class _Row:
    cells: list[str]
    first_line: int
    next_line: int

    @cached_property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    @property
    def is_numbers(self) -> bool:
        return self.filled > 1 and all(re.fullmatch(r"[-+\d.,]*", cell) for cell in self.cells)

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def find_header(text: str, delimiters: str = DELIMITERS) -> Header | None:
    """The best reading of the first lines of ``text``, or None if they hold no rows."""
    lines = text.split("\n", HEAD_LINES)[:HEAD_LINES]
    while len(lines) > 8 and sum(map(len, lines)) > _CHARACTERS:
        lines.pop()
    declared = re.fullmatch(r'"?sep=([\t;|, :])"?[\t;|,]*', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    elif delimiters == DELIMITERS and all(map(_SPACED_NUMBERS.fullmatch, filter(None, lines[:5]))):
        delimiters = " "
    used = [d for d in delimiters if d == delimiters[-1] or any(d in line for line in lines)]
    readings = [_read(lines, delimiter) for delimiter in (declared[1] if declared else used)]
    best = max(filter(None, readings), key=lambda reading: reading[0], default=None)
    return best[1] if best else None


def _read(lines: list[str], delimiter: str) -> tuple[tuple[float, ...], Header] | None:
    """How well ``delimiter`` fits, and the header that it gives."""
    rows, line = [], 0
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            row = _Row(list(map(str.strip, cells)), line, line := reader.line_num)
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
            (row for row in rows if row.filled + (not row.cells[0]) >= filled or row.is_numbers),
            rows[0],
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
        return fit, Header(delimiter, None, width, first.first_line, titles, True)
    raw = "\n".join(lines[header.first_line : header.next_line])
    names = next(csv.reader([raw], delimiter=delimiter, skipinitialspace=True))
    return fit, Header(delimiter, names, len(names), header.next_line, titles, column is not None)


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


class LaterHeaders:
    """Finds where a file names its columns again, as one does that was joined from several."""

    def __init__(self, header: Header) -> None:
        self._delimiter, self._names = header.delimiter, unique_names(header.names or [])
        words = [loose_name(name) for name in self._names if re.search(r"[^\W\d_]", name)]
        words = [word for word in words if len(word) < 50][:4]
        spelled = ["[ _]*".join(f"\\x{{{ord(letter):x}}}" for letter in word) for word in words]
        edge = f"[\\x{ord(header.delimiter):02x}\\n]"
        cell = f'[ "\\x{{feff}}]*({"|".join(spelled)})[ "]*'
        self._pattern = f"(?i)(^|{edge}){cell}($|{edge})" if words else None

    def split(self, text: str) -> Iterator[tuple[list[str] | None, str]]:
        """The stretches of a block, each with the names in the header before it, if it has one."""
        names, first = None, 0
        if self._pattern and arrow.matches(whole := arrow.from_texts([text]), self._pattern)[0]:
            lines = text.split("\n")
            found = arrow.matches(pc.split_pattern(whole, "\n").flatten(), self._pattern)
            for line in np.flatnonzero(found).tolist():
                if following := self._names_in(lines[line]):
                    yield names, "".join(f"{row}\n" for row in lines[first:line])
                    names, first = following, line + 1
            text = "\n".join(lines[first:])
        yield names, text

    def _names_in(self, line: str) -> list[str] | None:
        """A header has no date, and two of the first one's names unless that had few."""
        try:
            rows = csv.reader(
                [line.lstrip("\ufeff")], delimiter=self._delimiter, skipinitialspace=True
            )
            cells = next(rows, [])
        except csv.Error:
            return None
        if any(map(_is_time, cells[:20])) and not any(map(_is_time, self._names[:20])):
            return None
        names = unique_names(cells)
        places = match_names(names, self._names)
        known = sum(bool(cell) and p is not None for cell, p in zip(cells, places, strict=True))
        few = len(self._names) <= 3 and all(re.search(r"[^\W\d_]", cell) for cell in cells)
        return names if known >= 2 or (few and known and len(cells) >= len(self._names)) else None
