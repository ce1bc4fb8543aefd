"""CSV files, a block at a time. Every column is read as text, so nothing is guessed here."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import pyarrow as pa
import pyarrow.csv

from logss.ingest.budget import Budget
from logss.ingest.formats.contents import SAMPLE_ROWS, Table, match_names, unique_names
from logss.ingest.formats.csv_header import DELIMITERS, HEAD_LINES, LaterHeaders, find_header
from logss.ingest.formats.csv_text import TextFile
from logss.ingest.formats.source import NoRowsError, Source, decoding, unsupported
from logss.ingest.report import Report, plural, quote
from solver import InputError


class CsvTable(Table):
    def __init__(
        self, source: Source, encoding: str | None, budget: Budget, delimiters: str = DELIMITERS
    ) -> None:
        self.field, self.title = source.field, source.title
        self._source, self._budget = source, budget
        self._text, self._start = (TextFile(source, encoding, budget) for _ in range(2))
        self.size = source.size()
        if source.compression in (None, "zip"):
            budget.claim_bytes(source, self.size)
        head = self._start.head(HEAD_LINES + 1)
        if re.match(r'\s*(//|/\*|```).*\n\s*(\{\s*"|\[\s*\{)', head):
            raise InputError(
                f"`{self.field}` is JSON under a line that is not. Remove its first line, and any "
                "like it at the end.",
                field=self.field,
            )
        if re.match(r"\s*<(\?xml|!doctype|html|table|head|body)", head, re.IGNORECASE):
            raise unsupported(self.field, "a web page or XML")
        header = find_header(head, delimiters)
        if header is None:
            raise unsupported(self.field, "not a table")
        self._check_width(header.width)
        self._header, self.delimiter = header, header.delimiter
        self.names = unique_names(header.names or _numbered(header.width))
        self._finder = LaterHeaders(header)
        self._short = self._headers = 0
        self._later: dict[str, pa.Array] = {}
        self._lacking: dict[int, str] = {}
        if not _after(head, header.lines).strip():
            raise self._no_rows()

    def sample(self, column: int) -> pa.Array:
        if column >= self._header.width:
            return self._later[self.names[column]]
        return self._sample[column]

    @cached_property
    def _sample(self) -> list[pa.Array]:
        header = self._header
        body = _after(self._start.head(header.lines + SAMPLE_ROWS), header.lines)
        stretches = (text for _, text in self._finder.split(body) if text.strip())
        first = next(stretches, "") + "\n"
        arrays = self._parse(first, range(header.width), header.width, header.lines)[0]
        if not len(arrays[0]):
            raise self._no_rows()
        return [array[:SAMPLE_ROWS] for array in arrays]

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        header = self._header
        names, rows, short, part = self.names[: header.width], 0, 0, 0
        places = {column: column for column in range(header.width)}
        line, skip = header.lines, header.lines
        for block in self._text.blocks():
            block, skip = _after(block, skip), max(skip - block.count("\n"), 0) if skip else 0
            for following, text in self._finder.split(block):
                if following:
                    part, line, names = part + 1, line + 1, following
                    places = self._places(names, line)
                if text and not text.isspace():
                    self._sample_new_columns(text, names, places, line)
                    wanted = [places[column] for column in columns if column in places]
                    arrays, padded = self._parse(text, wanted or [0], len(names), line)
                    count, found = len(arrays[0]), iter(arrays)
                    rows, short = rows + count, short + padded
                    self._budget.claim_rows(self._source, rows)
                    self.fraction, self.part = self._text.fraction, part
                    if count:
                        blank = pa.nulls(count, pa.string())
                        yield [next(found) if column in places else blank for column in columns]
                line += text.count("\n")
        self._short, self._headers = short, part

    def _places(self, names: list[str], line: int) -> dict[int, int]:
        """Where each known column lies under the later header on ``line``."""
        self._check_width(len(names))
        known = match_names(names, self.names)
        places = {column: place for place, column in enumerate(known) if column is not None}
        for column in set(range(len(self.names))) - set(places):
            self._lacking.setdefault(column, f"the second header on line {line:,}")
        return places

    def _sample_new_columns(
        self, text: str, names: list[str], places: dict[int, int], line: int
    ) -> None:
        unknown = sorted(set(range(len(names))).difference(places.values()))
        known = match_names([names[place] for place in unknown], list(self._later))
        if new := [place for place, found in zip(unknown, known, strict=True) if found is None]:
            self._check_width(self._header.width + len(self._later) + len(new))
            arrays = self._parse(text, new, len(names), line)[0]
            for place, array in zip(new, arrays, strict=True):
                self._later[names[place]] = pa.concat_arrays([array[:SAMPLE_ROWS]])

    def widen(self) -> bool:
        new = [name for name in self._later if name not in self.names]
        self._lacking |= {len(self.names) + i: "the first header" for i in range(len(new))}
        self.names = self.names + new
        return bool(new)

    def lacking(self, column: int) -> str | None:
        return self._lacking.get(column)

    def first_row(self) -> list[str] | None:
        return None if self._header.dated else self._header.names

    def unname(self) -> None:
        header = self._header
        self._header = replace(header, names=None, lines=header.lines - 1)
        self.names, self._finder = _numbered(header.width), LaterHeaders(self._header)
        self.__dict__.pop("_sample", None)

    def describe(self, report: Report) -> None:
        self._describe_text(report)
        if self._header.titles:
            report.note("title_rows", self._header.titles)
            report.warn(
                "title_rows", f"Skipped {plural(self._header.titles, 'row')} above the table."
            )
        if self._headers:
            report.note("headers", self._headers + 1)
        if self._header.names is None:
            report.warn("no_header", "No row names the columns, so they are column1, column2, ...")
        if self._short:
            report.warn(
                "short_rows",
                f"{plural(self._short, 'row')} had fewer cells than the header; the cells at the "
                "end were taken as empty.",
            )

    def _describe_text(self, report: Report) -> None:
        report.note("delimiter", self.delimiter)
        report.note("encoding", self._text.encoding, guessed=self._text.guessed)
        if self._text.guessed:
            report.warn(
                "encoding_guessed",
                f"Some bytes are not UTF-8; the file was read as {self._text.encoding}. If names "
                "look wrong, set `encoding`.",
            )

    def _check_width(self, width: int) -> None:
        self._budget.limits.check("max_columns", width, "Columns", "Send fewer columns")

    def _no_rows(self) -> InputError:
        return NoRowsError(
            f"`{self.field}` has no rows under its first line. Send Parquet, NPZ, or CSV with a "
            "header and rows.",
            field=self.field,
        )

    def _parse(
        self, text: str, columns: Sequence[int], width: int, line: int
    ) -> tuple[list[pa.Array], int]:
        """The columns of a block that follows ``line`` lines, and how many rows were short.

        Only an untidy block goes row by row.
        """
        quoted = '"' in text
        if not (quoted and f'{self.delimiter} "' in text):
            try:
                arrays = self._arrow(text, columns, width)
                # A quote that is never closed would swallow rows without an error.
                if not quoted or len(arrays[0]) == text.rstrip("\n").count("\n") + 1:
                    return arrays, 0
            except pa.ArrowInvalid:
                pass
        repaired, short = self._repaired(text, width, line)
        with decoding(self.field):
            return self._arrow(repaired + "\n", columns, width), short

    def _arrow(self, text: str, columns: Sequence[int], width: int) -> list[pa.Array]:
        data, names = text.encode(errors="replace"), [str(column) for column in columns]
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                column_names=[str(column) for column in range(width)],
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

    def _repaired(self, text: str, width: int, line: int) -> tuple[str, int]:
        """The block with every row as wide as the header, and how many were padded."""
        delimiter, out = self._header.delimiter, io.StringIO()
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


class ConvertedTable(CsvTable):
    """CSV that a decoder wrote. With ``decimals``, the file had numbers typed with some."""

    def __init__(self, source: Source, budget: Budget, *, decimals: bool) -> None:
        super().__init__(source, "utf-8", budget, delimiters=",")
        self.decimal = "." if decimals else None

    def _describe_text(self, report: Report) -> None:
        """The delimiter and the encoding are ours, not the user's."""


def _numbered(width: int) -> list[str]:
    return [f"column{number + 1}" for number in range(width)]


def _after(text: str, lines: int) -> str:
    return "".join(text.lstrip("\ufeff").split("\n", lines)[lines:])
