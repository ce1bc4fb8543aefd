"""Rows of a list, held by column, and their two spellings."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import orjson
from numpy.typing import NDArray

Sort = Literal["rank", "time", "-time"]

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"-\d+(\.\d+)?")


@dataclass(frozen=True)
class Page:
    offset: int = 0
    limit: int | None = None

    @property
    def slice(self) -> slice:
        return slice(self.offset, None if self.limit is None else self.offset + self.limit)


@dataclass(frozen=True)
class ListTable:
    """One page of a list of ``total`` rows."""

    columns: dict[str, list[Any]]
    total: int

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def items(self) -> list[dict[str, Any]]:
        # Copying a blank row and filling it by column takes half the time of zipping each row.
        blank = dict.fromkeys(self.columns)
        rows = [blank.copy() for _ in range(len(self))]
        for name, column in self.columns.items():
            for row, value in zip(rows, column, strict=True):
                row[name] = value
        return rows

    def json(self, following: str | None) -> Iterator[bytes | memoryview]:
        """The reply in pieces, given the address of the next page."""
        yield orjson.dumps({"items": self.items(), "total": self.total, "next": following})

    def csv(self) -> str:
        columns = [_spell(column) for column in self.columns.values()]
        out = io.StringIO()
        writer = csv.writer(out)
        writer.writerow(self.columns)
        writer.writerows(zip(*columns, strict=True))
        return out.getvalue()


def _spell(column: list[Any]) -> list[Any]:
    """A column's cells for CSV. All text is guarded, so that no new field can be forgotten."""
    if column and isinstance(column[0], float):  # orjson spells floats far faster than Python.
        return orjson.dumps(column)[1:-1].decode().replace("null", "").split(",")
    first = next((cell for cell in column if cell is not None), None)
    if isinstance(first, str):
        inert = {cell: _inert(cell) for cell in set(column)}
        return [inert[cell] for cell in column]
    if isinstance(first, list):  # An id may hold any separator, so a list of texts stays JSON.
        return [
            orjson.dumps(cell).decode() if cell and isinstance(cell[0], str) else cell
            for cell in column
        ]
    return column


def _inert(text: str | None) -> str | None:
    """A spreadsheet runs a cell that looks like a formula, unless an apostrophe leads it."""
    if text and _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text):
        return "'" + text
    return text


def sorted_page(starts: NDArray[np.int64], sort: Sort, page: Page) -> NDArray[np.intp]:
    """Which rows a page shows, of rows that stand by rank and begin at ``starts``."""
    if sort == "rank":
        return np.arange(starts.size)[page.slice]
    return np.argsort(starts if sort == "time" else -starts, kind="stable")[page.slice]
