"""A small table beside the data, whose columns go by name and whose errors name the row."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import pyarrow as pa

from logss.ingest import arrow
from logss.ingest.context import ReadContext
from logss.ingest.formats import open_table
from logss.ingest.formats.source import decoding
from logss.ingest.parse.ids import label
from logss.ingest.parse.numbers import by_either_mark, decimal_mark
from logss.ingest.report import Report, listing, quote
from solver import InputError

_MOST_ROWS = 1_000_000


class SideTable:
    """``roles`` has the names that each column may go by. ``first`` numbers the first row."""

    def __init__(
        self,
        path: Path,
        field: str,
        roles: Mapping[str, Sequence[str]],
        context: ReadContext,
    ) -> None:
        self.field, self.table, self.first = field, open_table(path, field, context), 2
        self._decimal = context.options.decimal
        keys = list(map(_key, self.table.names))
        self.columns: dict[str, int] = {}
        for role, names in roles.items():
            found = [keys.index(name) for name in map(_key, (role, *names)) if name in keys]
            if free := [column for column in found if column not in self.columns.values()]:
                self.columns[role] = free[0]
        self.table.check(list(self.columns.values()))

    def has(self, *roles: str) -> bool:
        return self.columns.keys() >= set(roles)

    def require(self, *roles: str) -> None:
        for role in roles:
            if role not in self.columns:
                raise InputError(
                    f"`{self.field}` has no column `{role}`: its columns are "
                    f"{listing(self.table.names)}. It must be a table with "
                    f"{', '.join(f'`{name}`' for name in roles)}.",
                    field=self.field,
                )

    def drop_header(self) -> bool:
        """Take the first row for data if it ends in a number or recurs below.

        Returns whether the table is left with no header, and so with no roles.
        """
        table = self.table
        if (row := table.first_row()) is not None:
            cells = [label(cell) for cell in row]
            below = {label(v) for c in range(min(len(row), 2)) for v in table.sample(c).to_pylist()}
            if not (is_number(cells[-1]) or below.intersection(filter(None, cells[:2]))):
                return False
            table.unname()
        elif table.names[0] != "column1":
            return False
        self.columns, self.first = {}, 1
        return True

    def batches(
        self, columns: Mapping[str, int] | None = None
    ) -> Iterator[tuple[int, dict[str, pa.Array]]]:
        """The number of a batch's first row, with the header as row 1, and its columns by role."""
        number, columns = self.first, columns or self.columns
        self.table.check(list(columns.values()))
        for arrays in self.table.batches(list(columns.values())):
            if number + len(arrays[0]) > _MOST_ROWS + self.first:
                raise InputError(
                    f"`{self.field}` has over {_MOST_ROWS:,} rows. Send fewer.", field=self.field
                )
            yield number, dict(zip(columns, arrays, strict=True))
            number += len(arrays[0])

    def rows(
        self, columns: Mapping[str, int] | None = None
    ) -> Iterator[tuple[int, dict[str, str]]]:
        """The rows that are not empty, as text by role, each with its number."""
        for first, arrays in self.batches(columns):
            for number, row in enumerate(self.texts(arrays), first):
                if any(row.values()):
                    yield number, row

    def cells(self, columns: Iterable[int]) -> Iterator[list[str]]:
        """The same rows, with columns that need have no role."""
        return (list(row.values()) for _, row in self.rows({str(c): c for c in columns}))

    def texts(self, columns: dict[str, pa.Array]) -> Iterator[dict[str, str]]:
        with decoding(self.field):
            cells = [column.to_pylist() for column in columns.values()]
        for row in zip(*cells, strict=True):
            yield dict(zip(columns, map(label, row), strict=True))

    def numbers(self, texts: Iterable[str], column: int, report: Report) -> dict[str, float]:
        """Cells of ``column``, or of several like it, as numbers. NaN stands for none."""
        readings = by_either_mark(texts)
        doubtful = [text for text, (point, comma) in readings.items() if abs(point - comma) > 0]
        mark = self._mark(readings, doubtful[0], column, report) if doubtful else "."
        return {
            text: comma if math.isnan(point) or (mark == "," and not math.isnan(comma)) else point
            for text, (point, comma) in readings.items()
        }

    def _mark(
        self, readings: dict[str, tuple[float, float]], example: str, column: int, report: Report
    ) -> str:
        """`decimal` is the data's, so it counts only where no number of this file tells."""
        if not arrow.is_text(self.table.sample(column).type):
            return "."
        settled = any(math.isnan(point) != math.isnan(comma) for point, comma in readings.values())
        if self._decimal and not settled:
            return "." if self._decimal == "point" else ","
        try:
            texts = arrow.from_texts(list(readings))
            return self.table.decimal or decimal_mark([texts], self.table.delimiter)
        except InputError:  # A dataset keeps the file, and cannot be given `decimal` later.
            report.warn(
                f"{self.field}_guessed",
                f"In `{self.field}`, numbers such as {quote(example)} were read as decimals. If "
                "they are thousands, write them with digits alone.",
            )
            return "," if "," in example else "."

    def warn_of_encoding(self, report: Report) -> None:
        """After a pass. The rest of how a side file was decoded is not the data's to report."""
        own = Report()
        self.table.describe(own)
        if "encoding" in own.guessed:
            report.warn(
                "encoding_guessed",
                f"Some bytes of `{self.field}` are not UTF-8; it was read as "
                f"{own.reading['encoding']}. If names look wrong, save it as UTF-8.",
            )

    def error(self, number: int, trouble: str) -> InputError:
        return InputError(f"In row {number} of `{self.field}`, {trouble}", field=self.field)


def is_number(cell: object) -> bool:
    text = label(cell)
    return not all(map(math.isnan, by_either_mark([text])[text]))


def _key(name: str) -> str:
    """One spelling for `Sensor ID` and `sensor_id`."""
    return re.sub(r"[\W_]", "", name.casefold())
