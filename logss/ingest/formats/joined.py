"""Several tables as one."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from logss.ingest import arrow
from logss.ingest.formats.contents import SAMPLE_ROWS, Table, match_names
from logss.ingest.formats.source import naming
from logss.ingest.report import Report
from logss.limits import Limits

_SAMPLED_TABLES, _SAMPLED_COLUMNS = 4, 100


class JoinedTable(Table):
    """The rows of each table in turn, under all their columns, which are matched by name."""

    joined = True

    def __init__(self, tables: list[Table], limits: Limits) -> None:
        self.field, self.names, self._tables, self._limits = tables[0].field, [], tables, limits
        self.size = sum(table.size for table in tables)
        self.sheet = tables[0].sheet if len({table.sheet for table in tables}) > 1 else ""
        self.delimiter = next((table.delimiter for table in tables if table.delimiter), None)
        count = min(len(tables), _SAMPLED_TABLES, _SAMPLED_COLUMNS // len(tables[0].names) + 1)
        spread = np.linspace(0, len(tables) - 1, count)
        self._sampled: list[int] = spread.round().astype(int).tolist()
        self._current: tuple[Table, dict[int, int]] = tables[0], {}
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
            self._samples[column] = in_one_type(samples)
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


def in_one_type(samples: list[pa.Array]) -> pa.Array:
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
