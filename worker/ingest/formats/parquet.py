"""Parquet files, a batch at a time and only the needed columns."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pyarrow.parquet as pq

from solver import InputError
from worker.ingest import arrow
from worker.ingest.formats.source import Source, decoding
from worker.ingest.formats.table import SAMPLE_ROWS, Table, unique_names
from worker.ingest.report import Report
from worker.limits import Limits

_BATCH_ROWS = 2**17
_BATCH_CELLS = 2**21


class ParquetTable(Table):
    def __init__(self, source: Source, limits: Limits) -> None:
        self.field, self._path, self._limits = source.field, source.path, limits
        with decoding(self.field), pq.ParquetFile(self._path) as file:
            self._metadata, self._schema = file.metadata, file.schema_arrow
            self._names: list[str] = self._schema.names
        limits.check("max_columns", len(self._names), "Columns", "Send fewer columns")
        limits.check("max_rows", self._metadata.num_rows, "Rows", "Send fewer rows")
        if self._metadata.num_rows <= 0 or not self._names:
            raise InputError(f"`{self.field}` has no rows. Send some.", field=self.field)
        if len(set(self._names)) < len(self._names):
            raise InputError(
                f"Two columns of `{self.field}` have the same name. Rename one.", field=self.field
            )
        self.names = unique_names(self._names)
        with decoding(self.field):
            self._bytes, self._dictionaries = self._survey()
        self._samples: dict[int, pa.Array] = {}

    def _survey(self) -> tuple[dict[str, int], set[str]]:
        """Each column's unpacked size, and the text columns that are stored as dictionaries.

        Reading those as dictionaries is faster, and keeps one long text that is repeated on
        every row from filling the memory.
        """
        sizes = dict.fromkeys(self._names, 0)
        dictionaries = {field.name for field in self._schema if arrow.is_text(field.type)}
        for group in map(self._metadata.row_group, range(self._metadata.num_row_groups)):
            for chunk in map(group.column, range(group.num_columns)):
                if (name := chunk.path_in_schema) in sizes:
                    sizes[name] += chunk.total_uncompressed_size
                    if name in dictionaries and any("DELTA" in e for e in chunk.encodings):
                        dictionaries.remove(name)
        return sizes, dictionaries

    def sample(self, column: int) -> pa.Array:
        if column not in self._samples:
            kind = self._schema.field(column).type
            wide = pa.types.is_fixed_size_binary(kind) and kind.byte_width > 64
            if wide or pa.types.is_nested(kind):
                return pa.nulls(0, pa.struct([]))  # of no use, so never decoded
            # Neighbours come along: one call for each column is slow on a wide table.
            near = range(column, min(column + 64, len(self.names)))
            plain = [i for i in near if pa.types.is_primitive(self._schema.field(i).type)]
            columns = plain if column in plain and len(self.names) > 64 else [column]
            self.check([column])
            first = next(self._read(columns, SAMPLE_ROWS), None)
            if first is None:
                raise InputError(f"`{self.field}` has no rows. Send some.", field=self.field)
            self._samples.update(zip(columns, first, strict=True))
        return self._samples[column]

    def check(self, columns: Sequence[int]) -> None:
        size = sum(self._bytes[self._names[column]] for column in columns)
        self._limits.check("max_unpacked_bytes", size, "Unpacked bytes", "Send fewer rows")

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        done = 0
        rows = min(_BATCH_ROWS, _BATCH_CELLS // len(columns) + 1)
        for arrays in _ahead(self._read(columns, rows)):
            done += len(arrays[0])
            self._limits.check("max_rows", done, "Rows", "Send fewer rows")
            self.fraction = min(done / self._metadata.num_rows, 1)
            yield arrays

    def describe(self, report: Report) -> None:
        """A Parquet file leaves nothing to guess."""

    def _read(self, columns: Sequence[int], rows: int) -> Iterator[list[pa.Array]]:
        names = [self._names[column] for column in columns]
        with decoding(self.field):
            file = pq.ParquetFile(
                self._path,
                metadata=self._metadata,
                read_dictionary=self._dictionaries.intersection(names),
                coerce_int96_timestamp_unit="ms",
                page_checksum_verification=True,
                pre_buffer=False,
                buffer_size=2**16,
            )
            for batch in file.iter_batches(rows, columns=names, use_threads=False):
                if batch.num_rows:
                    yield [_plain(batch.column(name)) for name in names]


def _ahead(batches: Iterator[list[pa.Array]]) -> Iterator[list[pa.Array]]:
    """Decodes the next batch on a thread while the caller works on this one."""
    pool = ThreadPoolExecutor(1)
    try:
        following = pool.submit(next, batches, None)
        while (batch := following.result()) is not None:
            following = pool.submit(next, batches, None)
            yield batch
    finally:
        pool.shutdown(wait=False)


def _plain(array: pa.Array) -> pa.Array:
    """The column in a type that the parsers know, and checked, as they read its buffers."""
    kind = array.type
    if isinstance(kind, pa.BaseExtensionType):
        array, kind = array.storage, kind.storage_type
    if not pa.types.is_primitive(kind):
        array.validate(full=True)
    if pa.types.is_dictionary(kind) and not arrow.is_text(kind):
        return array.dictionary_decode()
    if pa.types.is_string_view(kind) or pa.types.is_null(kind):
        return array.cast(pa.string())
    if pa.types.is_decimal(kind):
        digits = array.cast(pa.string())
        numbers = arrow.try_cast(digits, pa.float64() if kind.scale else pa.int64())
        return digits if numbers is None else numbers
    return array.cast(pa.float32()) if pa.types.is_float16(kind) else array
