"""CSV files, a block at a time. Every column is read as text, so nothing is guessed here."""

import csv
import io
import re
from collections.abc import Iterator, Sequence

import pyarrow as pa
import pyarrow.csv

from solver import InputError
from worker.ingest.formats.csv_header import find_header
from worker.ingest.formats.csv_text import TextFile
from worker.ingest.formats.source import Source, decoding, unsupported
from worker.ingest.formats.table import SAMPLE_ROWS, Table, unique_names
from worker.ingest.report import Report, plural, quote
from worker.limits import Limits


class CsvTable(Table):
    def __init__(self, source: Source, encoding: str | None, limits: Limits) -> None:
        self.field, self._limits = source.field, limits
        self._text = TextFile(source, encoding, limits)
        self._short = 0
        if source.compression is None:
            size = source.path.stat().st_size
            limits.check("max_unpacked_bytes", size, "Unpacked bytes", "Send fewer rows")
        head = next(self._text.blocks(), "").lstrip("\ufeff")
        if re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', head):
            raise unsupported(self.field, "JSON")
        if re.match(r"\s*<(\?xml|!doctype|html|table|head|body)", head, re.IGNORECASE):
            raise unsupported(self.field, "a web page or XML")
        header = find_header(head)
        if header is None:
            raise unsupported(self.field, "not a table")
        limits.check("max_columns", header.width, "Columns", "Send fewer columns")
        self._header, self.delimiter = header, header.delimiter
        self.names = unique_names(header.names or [f"column{i + 1}" for i in range(header.width)])
        body = self._after_header(head)
        self._sample = self._parse(body + "\n", range(header.width), header.lines)[0]
        if not len(self._sample[0]):
            raise InputError(
                f"`{self.field}` has no rows under its first line. Send Parquet, NPZ, or CSV with "
                "a header and rows.",
                field=self.field,
            )

    def sample(self, column: int) -> pa.Array:
        return self._sample[column][:SAMPLE_ROWS]

    def check(self, columns: Sequence[int]) -> None:
        """A CSV file has no headers that tell its size: each pass counts."""

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        rows, short, line = 0, 0, self._header.lines
        for number, block in enumerate(self._text.blocks()):
            text = block if number else self._after_header(block)
            if text:
                arrays, padded = self._parse(text, columns, line)
                rows, short = rows + len(arrays[0]), short + padded
                self._limits.check("max_rows", rows, "Rows", "Send fewer rows")
                self.fraction = self._text.fraction
                if len(arrays[0]):
                    yield arrays
            line += text.count("\n")
        self._short = short

    def describe(self, report: Report) -> None:
        report.note("delimiter", self.delimiter)
        report.note("encoding", self._text.encoding, guessed=self._text.guessed)
        if self._header.titles:
            report.note("title_rows", self._header.titles)
            report.warn(
                "title_rows", f"Skipped {plural(self._header.titles, 'row')} above the table."
            )
        if self._text.guessed:
            report.warn(
                "encoding_guessed",
                f"Some bytes are not UTF-8; the file was read as {self._text.encoding}. If names "
                "look wrong, set `encoding`.",
            )
        if self._header.names is None:
            report.warn("no_header", "No row names the columns, so they are column1, column2, ...")
        if self._short:
            report.warn(
                "short_rows",
                f"{plural(self._short, 'row')} had fewer cells than the header; the cells at the "
                "end were taken as empty.",
            )

    def _after_header(self, text: str) -> str:
        return "".join(text.lstrip("\ufeff").split("\n", self._header.lines)[self._header.lines :])

    def _parse(self, text: str, columns: Sequence[int], line: int) -> tuple[list[pa.Array], int]:
        """The columns of a block that follows ``line`` lines, and how many rows were short.

        Only an untidy block goes row by row.
        """
        quoted = '"' in text
        if not (quoted and f'{self.delimiter} "' in text):
            try:
                arrays = self._arrow(text, columns)
                # A quote that is never closed would swallow rows without an error.
                if not quoted or len(arrays[0]) == text.rstrip("\n").count("\n") + 1:
                    return arrays, 0
            except pa.ArrowInvalid:
                pass
        repaired, short = self._repaired(text, line)
        with decoding(self.field):
            return self._arrow(repaired + "\n", columns), short

    def _arrow(self, text: str, columns: Sequence[int]) -> list[pa.Array]:
        data, names = text.encode(errors="replace"), [str(column) for column in columns]
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                column_names=[str(column) for column in range(self._header.width)],
                block_size=len(data) + 1,
                use_threads=False,
            ),
            pyarrow.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                include_columns=names,
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
        return [pa.concat_arrays(c.chunks or [pa.nulls(0, pa.string())]) for c in table.columns]

    def _repaired(self, text: str, line: int) -> tuple[str, int]:
        """The block with every row as wide as the header, and how many were padded."""
        width, delimiter, out = self._header.width, self._header.delimiter, io.StringIO()
        writer = csv.writer(out, delimiter=delimiter, lineterminator="\n")
        text = re.sub(f'" +(?=[{delimiter}\n])', '"', text)
        rows = csv.reader(
            io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True
        )
        done = short = 0
        try:
            for row in rows:
                if "".join(row[width:]).strip() and not row[0].startswith("#"):
                    raise InputError(
                        f"Line {line + done + 1:,} of `{self.field}` has {len(row)} cells, and the "
                        f"header has {width}: {quote(delimiter.join(row))}. Put quotes around "
                        f"a cell that holds {delimiter!r}.",
                        field=self.field,
                    )
                if len(row) > 1 or "".join(row).strip():
                    short += len(row) < width
                    writer.writerow(row[:width] + [""] * (width - len(row)))
                done = rows.line_num
        except csv.Error:
            raise InputError(
                f"Line {line + done + 1:,} of `{self.field}` has a quote that is not closed at "
                "the end of its cell. Close it, and double any quote inside a cell.",
                field=self.field,
            ) from None
        return out.getvalue(), short
