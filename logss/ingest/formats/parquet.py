"""Parquet files, a batch at a time and only the needed columns."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from logss.ingest import arrow
from logss.ingest.budget import Budget
from logss.ingest.context import ReadContext
from logss.ingest.formats.contents import SAMPLE_ROWS, Contents, Table, unique_names
from logss.ingest.formats.isolated import Decoder
from logss.ingest.formats.parquet_pages import Chunk, footer_size, pages, row_groups
from logss.ingest.formats.source import NoRowsError, Source, decoding
from logss.ingest.report import quote
from solver import InputError

_BATCH_ROWS = 2**17
_BATCH_CELLS = 2**21
_BATCH_BYTES = 2**24
_SAMPLE_BYTES = 2**21
_LONG_TEXT = 256
_ALL_ROWS = 2**63
FOOTER_GROWTH = 32  # as Python's objects


def matches(head: bytes, members: Sequence[str]) -> bool:
    return head.startswith(b"PAR1")


def load(source: Source, context: ReadContext) -> Contents:
    return Contents("parquet", [ParquetTable(source, context.budget)])


@dataclass
class _Extent:
    """What some of a column's pages unpack to.

    Attributes
    ----------
    row_size : the bytes of one value, where values are longest.
    dictionary : whether to read it as a dictionary. That is faster, and keeps a long text that is
        repeated on every row from filling the memory.
    """

    size: int = 0
    row_size: int = 1
    dictionary: bool = False


class ParquetTable(Table):
    def __init__(self, source: Source, budget: Budget) -> None:
        self.field, self.title, self.size = source.field, source.title, source.path.stat().st_size
        self._source, self._budget = source, budget
        with (
            decoding(self.field),
            pq.ParquetFile(source.path, arrow_extensions_enabled=False) as file,
        ):
            self._metadata, self._schema = file.metadata, file.schema_arrow
            self._names: list[str] = self._schema.names
            budget.limits.check("max_columns", len(self._names), "Columns", "Send fewer columns")
            leaves = map(file.schema.column, range(self._metadata.num_columns))
            self._leaves = {leaf.path: (i, leaf.physical_type) for i, leaf in enumerate(leaves)}
        with decoding(self.field), source.path.open("rb") as raw:
            budget.unpacking(FOOTER_GROWTH * footer_size(raw))
            self._groups = row_groups(raw)
        budget.claim_rows(source, self._metadata.num_rows)
        if self._metadata.num_rows <= 0 or not self._names:
            raise NoRowsError(f"`{self.field}` has no rows. Send some.", field=self.field)
        if len(set(self._names)) < len(self._names):
            raise InputError(
                f"Two columns of `{self.field}` have the same name. Rename one.", field=self.field
            )
        self.names = unique_names(self._names)
        self._samples: dict[int, pa.Array] = {}
        self._extents: dict[int, _Extent] = {}
        self._measured: dict[int, tuple[int, int]] = {}

    def sample(self, column: int) -> pa.Array:
        if column not in self._samples:
            if not self._is_plain(column):
                return pa.nulls(0, pa.struct([]))  # of no use, so never decoded
            # Neighbours come along: one call for each column is slow on a wide table.
            near = range(column, min(column + 64, len(self.names)))
            plain = [i for i in near if pa.types.is_primitive(self._schema.field(i).type)]
            columns = plain if column in plain and len(self.names) > 64 else [column]
            extents = {i: self._extent(i, SAMPLE_ROWS) for i in columns}
            if sum(extent.size for extent in extents.values()) > _BATCH_BYTES:
                extents = {column: extents[column]}
            self._budget.claim_bytes((self._source, column), extents[column].size)
            self._budget.unpacking(sum(extent.size for extent in extents.values()))
            rows = min(SAMPLE_ROWS, _SAMPLE_BYTES // extents[column].row_size + 1)
            first = next(self._read(extents, rows), None)
            if first is None:
                raise NoRowsError(f"`{self.field}` has no rows. Send some.", field=self.field)
            first = next(self._within(_SAMPLE_BYTES, list(extents), first, {}))
            self._samples.update(zip(extents, first, strict=True))
        return self._samples[column]

    def check(self, columns: Sequence[int]) -> None:
        with decoding(self.field):
            plain = filter(self._is_plain, columns)
            sizes = {c: sum(chunk.size for chunk in self._chunks(c)) for c in plain}
        for column, size in sizes.items():
            self._budget.claim_bytes((self._source, column), size)

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        for column in columns:
            if not self._is_plain(column):
                raise InputError(
                    f"The column {quote(self.names[column])} of `{self.field}` holds lists, "
                    "records or binary data. Save it as numbers or text.",
                    field=self.field,
                )
            if column not in self._extents:
                self._extents[column] = self._extent(column, _ALL_ROWS)
            self._budget.claim_bytes((self._source, column), self._extents[column].size)
        extents = {column: self._extents[column] for column in columns}
        widest = max(extent.row_size for extent in extents.values())
        rows = min(_BATCH_ROWS, _BATCH_CELLS // len(columns) + 1, _BATCH_BYTES // widest + 1)
        done, spelled = 0, dict.fromkeys(columns, 0)
        batches = self._read(extents, rows, columns)
        for arrays in _ahead(batches) if self._metadata.num_rows > rows else batches:
            done += len(arrays[0])
            self._budget.claim_rows(self._source, done)
            self.fraction = min(done / self._metadata.num_rows, 1)
            yield from self._within(_BATCH_BYTES, columns, arrays, spelled)

    def is_int96(self, column: int) -> bool:
        return self._is_plain(column) and self._leaves[self._names[column]][1] == "INT96"

    def _is_plain(self, column: int) -> bool:
        kind = self._schema.field(column).type
        kind = getattr(kind, "storage_type", kind)
        wide = pa.types.is_fixed_size_binary(kind) and kind.byte_width > 64
        return not (wide or pa.types.is_nested(kind)) and self._names[column] in self._leaves

    def _chunks(self, column: int) -> Iterator[Chunk]:
        leaf = self._leaves[self._names[column]][0]
        return (group[leaf] for group in self._groups)

    def _extent(self, column: int, rows: int) -> _Extent:
        """That of the pages which hold the first ``rows`` rows."""
        kind = self._schema.field(column).type
        texts = self._leaves[self._names[column]][1] == "BYTE_ARRAY"
        texts = texts and not pa.types.is_decimal(kind)
        extent, worst = _Extent(dictionary=texts), 0
        with decoding(self.field):
            chunks = list(self._chunks(column))
        if not texts and rows == _ALL_ROWS and all(chunk.lightly_packed for chunk in chunks):
            return _Extent(sum(chunk.size for chunk in chunks))
        with decoding(self.field), self._source.path.open("rb") as file:
            for page in (page for chunk in chunks for page in pages(file, chunk)):
                extent.size += page.size
                if texts and page.values:
                    extent.row_size = max(extent.row_size, page.size // page.values)
                    extent.dictionary &= not page.is_delta_text
                    worst += page.shares_prefixes * page.size * min(page.values, rows)
                if (rows := rows - page.values) <= 0:
                    break
        if worst > _BATCH_BYTES:
            size, longest = self._measure(column)
            self._budget.claim_bytes((self._source, column), size)
            extent.row_size = max(longest, 1)
        return extent

    def _measure(self, column: int) -> tuple[int, int]:
        if column not in self._measured:
            budget = self._budget
            decoder = Decoder("parquet_texts", "a Parquet file", self._source, budget)
            arguments = self._names[column], budget.limits.max_unpacked_bytes
            most = min(budget.bytes_left, _BATCH_BYTES)
            self._measured[column] = decoder.call("measure", *arguments, most=most)[0]
        return self._measured[column]

    def _within(
        self, most: int, columns: Sequence[int], arrays: list[pa.Array], spelled: dict[int, int]
    ) -> Iterator[list[pa.Array]]:
        """A batch in pieces whose dictionaries, spelled out, take ``most`` bytes.

        Long texts count as unpacked once for each row; ``spelled`` keeps that count over a pass.
        """
        widest = 1
        for column, array in zip(columns, arrays, strict=True):
            if pa.types.is_dictionary(array.type):
                lengths = arrow.raw(pc.binary_length(array.dictionary)).astype(np.int64)
                if (longest := int(lengths.max(initial=0))) > _LONG_TEXT:
                    size = arrow.spread(lengths, arrow.filled(array.indices, -1), np.int64(0)).sum()
                    spelled[column] = spelled.get(column, 0) + int(size)
                    what = f"Unpacked bytes, with texts of up to {longest:,} characters"
                    self._budget.claim_bytes((self._source, column), spelled[column], what)
                    widest = max(widest, longest)
        rows = max(most // widest, 1)
        for first in range(0, len(arrays[0]), rows):
            yield [array[first : first + rows] for array in arrays] if widest > 1 else arrays

    def _read(
        self, extents: dict[int, _Extent], rows: int, columns: Sequence[int] = ()
    ) -> Iterator[list[pa.Array]]:
        names = [self._names[column] for column in columns or extents]
        with decoding(self.field):
            file = pq.ParquetFile(
                self._source.path,
                metadata=self._metadata,
                read_dictionary=[self._names[c] for c, e in extents.items() if e.dictionary],
                arrow_extensions_enabled=False,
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
    if pa.types.is_binary_view(kind):
        return array.cast(pa.binary())
    if pa.types.is_string_view(kind) or pa.types.is_null(kind):
        return array.cast(pa.string())
    if pa.types.is_decimal(kind):
        digits = array.cast(pa.string())
        numbers = arrow.try_cast(digits, pa.float64() if kind.scale else pa.int64())
        return digits if numbers is None else numbers
    return array.cast(pa.float32()) if pa.types.is_float16(kind) else array
