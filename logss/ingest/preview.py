"""A file's first rows, and what the reader would make of its columns."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pydantic import BaseModel, Field, JsonValue

from logss.ingest import measures
from logss.ingest.budget import GLANCE_BYTES
from logss.ingest.context import ReadContext
from logss.ingest.fold.from_array import ArrayReader
from logss.ingest.fold.from_table import TableReader
from logss.ingest.formats import Budget, Contents, open_files
from logss.ingest.formats.pieces import Range, needed
from logss.ingest.formats.source import Source, decoding
from logss.ingest.parse.kinds import Kind
from logss.ingest.parse.missing import MissingValues
from logss.ingest.roles.columns import Columns
from logss.input_options import InputOptions
from logss.limits import Limits
from logss.problems import Problem, problem_for
from solver import InputError, Notice

MOST_BYTES = 2**24

_ROWS = 5
_MOST_LISTED = 100
_LONGEST_CELL = 80
_LATER = "It will be checked when you send it."
_NOT_FROM_A_PIECE = (
    f"This file cannot be previewed from a piece: its first rows take over {MOST_BYTES >> 20} MiB "
    f"of it to read, as in any large Excel, JSON, MATLAB or HDF5 file. {_LATER}"
)


class Column(BaseModel):
    name: str = Field(examples=["lpep_pickup_datetime"])
    kind: Kind = Field(description="What its first rows hold.")
    cells: list[str] = Field(description="The first five.", examples=[["2023-02-01 00:46:22"]])


class ArrayHeader(BaseModel):
    name: str = Field(examples=["Y"])
    shape: list[int] = Field(examples=[[24, 7, 53, 81]])


class Preview(BaseModel):
    """What a job would make of a file, as far as its first rows tell."""

    needs: list[Range] = Field([], description="If any, send these `ranges` and ask again.")
    note: str | None = Field(None, description="Why there is no preview, if there is none.")
    columns: list[Column] = Field([], description=f"A table's first {_MOST_LISTED}.")
    total_columns: int = 0
    arrays: list[ArrayHeader] = []
    reading: dict[str, JsonValue] = Field({}, description="As in a job's `input`.")
    guessed: list[str] = Field([], description="The fields of `reading` that were not given.")
    warnings: list[Notice] = []
    problem: Problem | None = Field(None, description="Why a job would be refused, if it would.")


def preview(
    path: Path, name: str, held: list[Range], options: InputOptions, limits: Limits
) -> Preview:
    """``held`` are the ranges of ``path`` that have the file's bytes."""
    whole = held == [(0, path.stat().st_size)]
    if not whole and (needs := needed(Source(path, "data"), held, GLANCE_BYTES)) != held:
        large = sum(stop - start for start, stop in needs) > MOST_BYTES
        return Preview(note=_NOT_FROM_A_PIECE) if large else Preview(needs=needs)
    with Budget(limits, glance=True) as budget:
        context = ReadContext(options, budget)
        try:
            contents = open_files([path], [name], context)
        except InputError as error:
            return Preview(problem=problem_for(error))
        found = _planned(contents, context)
        if not whole and found.problem and found.problem.field == "data":
            # A plan may look past the first rows, and would take what is lacking for damage.
            found.problem, found.note = None, f"Its first rows do not tell how to read it. {_LATER}"
        return found
    return Preview(note=f"This file unpacks to too much for a preview. {_LATER}")


def _planned(contents: Contents, context: ReadContext) -> Preview:
    found, report, values = Preview(), context.report, MissingValues(context.options)
    report.note("format", contents.format)
    try:
        _, options = measures.each(context.options, table=bool(contents.tables))[0]
        reader = TableReader if contents.tables else ArrayReader
        reader(contents, replace(context, options=options), values)
    except InputError as error:
        found.problem = problem_for(error)
    found.reading, found.guessed, found.warnings = report.reading, report.guessed, report.warnings
    arrays = list(contents.arrays.values())[:_MOST_LISTED]
    found.arrays = [ArrayHeader(name=array.name, shape=list(array.shape)) for array in arrays]
    if contents.tables:
        table = contents.main or max(contents.tables, key=lambda table: table.size)
        columns, found.total_columns = Columns(table, values.words), len(table.names)
        with suppress(InputError):  # The plan has told of it, if it matters.
            found.columns = [_column(columns, at) for at in range(len(table.names))[:_MOST_LISTED]]
    return found


def _column(columns: Columns, at: int) -> Column:
    with decoding("data"):
        first = columns.table.sample(at)[:_ROWS]
        try:
            cells = first.to_pylist()
        except (ValueError, OverflowError):  # Nanoseconds, or a year that Python has not.
            cells = first.cast("string").to_pylist()
    texts = ["" if cell is None else str(cell)[:_LONGEST_CELL] for cell in cells]
    return Column(name=columns.table.names[at], kind=columns.kind(at), cells=texts)
