"""Tables made from others: several as one, or one with a column added."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from worker.ingest import arrow
from worker.ingest.formats.contents import SAMPLE_ROWS, Table, match_names
from worker.ingest.formats.source import naming
from worker.ingest.report import Report, plural
from worker.limits import Limits

_SAMPLED_TABLES, _SAMPLED_COLUMNS = 4, 100


class JoinedTable(Table):
    """The rows of each table in turn, under all their columns, which are matched by name."""

    joined = True

    def __init__(self, tables: list[Table], limits: Limits) -> None:
        self.field, self.names, self._tables, self._limits = tables[0].field, [], tables, limits
        self.size = sum(table.size for table in tables)
        self.delimiter = next((table.delimiter for table in tables if table.delimiter), None)
        count = min(len(tables), _SAMPLED_TABLES, _SAMPLED_COLUMNS // len(tables[0].names) + 1)
        spread = np.linspace(0, len(tables) - 1, count)
        self._sampled: list[int] = spread.round().astype(int).tolist()
        self._match()

    def _match(self) -> None:
        self._samples: dict[int, pa.Array] = {}
        self._places: list[dict[int, int]] = []
        for table in self._tables:
            columns = match_names(table.names, self.names)
            for place, column in enumerate(columns):
                if column is None:
                    columns[place] = len(self.names)
                    self.names.append(table.names[place])
            self._limits.check("max_columns", len(self.names), "Columns", "Send fewer columns")
            self._places.append({c: place for place, c in enumerate(columns) if c is not None})

    def _holders(self, column: int) -> Iterator[tuple[Table, int]]:
        for table, places in zip(self._tables, self._places, strict=True):
            if column in places:
                yield table, places[column]

    def sample(self, column: int) -> pa.Array:
        """The first rows of tables from the first to the last, in one type."""
        if column not in self._samples:
            sampled = [self._tables[number] for number in self._sampled]
            holders = [pair for pair in self._holders(column) if pair[0] in sampled]
            samples = []
            for table, place in holders or [next(self._holders(column))]:
                with naming(table.title):
                    samples.append(table.sample(place)[: SAMPLE_ROWS // 2])
            self._samples[column] = _in_one_type(samples)
        return self._samples[column]

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        part, done = 0, 0
        for table, places in zip(self._tables, self._places, strict=True):
            wanted, last = [places[column] for column in columns if column in places], 0
            with naming(table.title):
                for arrays in table.batches(wanted) if wanted else ():
                    last, found = table.part, iter(arrays)
                    self.part, self._current = part + last, (table, places)
                    self.fraction = (done + table.fraction * table.size) / self.size
                    yield [
                        next(found) if column in places else pa.nulls(len(arrays[0]), pa.string())
                        for column in columns
                    ]
            part, done = part + last + 1, done + table.size

    def member(self, columns: Sequence[int]) -> tuple[Table, list[int]]:
        table, places = self._current
        return table, [places[column] for column in columns if column in places]

    def check(self, columns: Sequence[int]) -> None:
        for table, places in zip(self._tables, self._places, strict=True):
            table.check([places[column] for column in columns if column in places])

    def describe(self, report: Report) -> None:
        for table in self._tables:
            table.describe(report)
        report.note("tables", len(self._tables))

    def widen(self) -> bool:
        widened = [table.widen() for table in self._tables]
        self._match()
        return any(widened)

    def lacking(self, column: int) -> str | None:
        for table, places in zip(self._tables, self._places, strict=True):
            if column not in places:
                return table.title
            if header := table.lacking(places[column]):
                return f"{header} of {table.title}"
        return None

    def is_int96(self, column: int) -> bool:
        return any(table.is_int96(place) for table, place in self._holders(column))


def _in_one_type(samples: list[pa.Array]) -> pa.Array:
    """Times if any are typed as times, numbers if all can be, or else text. Misfits are null."""
    kinds = [sample.type for sample in samples if sample.null_count < len(sample)]
    kinds = kinds or [samples[0].type]
    if nested := [sample for sample in samples if pa.types.is_nested(sample.type)]:
        return nested[0]
    if times := [kind for kind in kinds if pa.types.is_temporal(kind)]:
        kind = max(times, key=lambda k: (pa.types.is_timestamp(k), bool(getattr(k, "tz", None))))
    elif len(set(kinds)) == 1 and not arrow.is_text(kinds[0]):
        kind = kinds[0]
    elif all(map(arrow.is_text, kinds)):
        kind = pa.string()
    else:
        numbers = all(_cast(sample, pa.float64()) is not None for sample in samples)
        kind = pa.float64() if numbers else pa.string()
    cast = [_cast(sample, kind) for sample in samples]
    pairs = zip(samples, cast, strict=True)
    return pa.concat_arrays(
        [pa.nulls(len(old), kind) if new is None else new for old, new in pairs]
    )


def _cast(sample: pa.Array, kind: pa.DataType) -> pa.Array | None:
    if pa.types.is_temporal(kind) and not arrow.is_text(sample.type):
        return sample if sample.type == kind else None
    try:
        return sample.cast(kind)
    except pa.ArrowException:
        return None


class SheetsTable(JoinedTable):
    """Sheets as one table, with a column ``name`` for the sheet that each row is from."""

    by_sheet = True

    def __init__(self, tables: list[Table], name: str, limits: Limits) -> None:
        super().__init__(tables, limits)
        self._column = len(self.names)
        self.names.append(name)

    def sample(self, column: int) -> pa.Array:
        if column != self._column:
            return super().sample(column)
        return pa.concat_arrays([_repeated(table.sheet, 2) for table in self._tables])

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        for arrays in super().batches(columns):
            sheet = _repeated(self._current[0].sheet, len(arrays[0]))
            yield [sheet if c == self._column else a for c, a in zip(columns, arrays, strict=True)]

    def lacking(self, column: int) -> str | None:
        return None if column == self._column else super().lacking(column)


def _repeated(text: str, count: int) -> pa.Array:
    data = text.encode(errors="replace")
    offsets = pa.py_buffer(np.array([0, len(data)], np.int32))
    one = pa.Array.from_buffers(pa.string(), 1, [None, offsets, pa.py_buffer(data)])
    return pa.repeat(one[0], count)


class NumberedTable(Table):
    """A matrix with no times, behind a first column that numbers its rows from 0."""

    def __init__(self, table: Table, name: str) -> None:
        self.field, self.names, self._table = table.field, [name, *table.names], table
        self.delimiter, self.decimal = table.delimiter, table.decimal
        self._empty_rows = 0

    def sample(self, column: int) -> pa.Array:
        return self._table.sample(column - 1) if column else _numbers(0, SAMPLE_ROWS)

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        done = self._empty_rows = 0
        for arrays in self._table.batches([column - 1 for column in columns if column] or [0]):
            found, self.fraction = iter(arrays), self._table.fraction
            yield [next(found) if c else _numbers(done, len(arrays[0])) for c in columns]
            done += len(arrays[0])
            if len(arrays) > 1 and all(array.null_count for array in arrays):
                filled = np.any([arrow.raw(array.is_valid()) for array in arrays], axis=0)
                self._empty_rows += int(np.count_nonzero(~filled))

    def check(self, columns: Sequence[int]) -> None:
        self._table.check([column - 1 for column in columns if column])

    def describe(self, report: Report) -> None:
        self._table.describe(report)
        if self._empty_rows:
            report.warn(
                "empty_rows",
                f"Took {plural(self._empty_rows, 'empty row')} for slots with no reading. If such "
                "rows only separate others, remove them: they move all later times.",
            )


def _numbers(first: int, count: int) -> pa.Array:
    numbers = pa.py_buffer(np.arange(first, first + count, dtype=np.int64))
    return pa.Array.from_buffers(pa.int64(), count, [None, numbers])
