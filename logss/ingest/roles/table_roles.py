"""Which of an upload's tables hold the data, and how they make one."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from logss.ingest.context import ReadContext
from logss.ingest.formats import Contents, Table
from logss.ingest.formats.contents import match_names
from logss.ingest.formats.derived import FilledDown, Numbered
from logss.ingest.formats.joined import JoinedTable
from logss.ingest.formats.source import naming
from logss.ingest.parse.timestamps import as_numbers
from logss.ingest.roles import headers, parts
from logss.ingest.roles.columns import Columns
from logss.ingest.roles.headers import Reshaped
from logss.ingest.roles.time_columns import choose_time
from logss.input_options import InputOptions, parse_step
from logss.limits import LimitError, Limits
from logss.time.written import TIME_NAME
from solver import InputError
from solver.layout import DAY

_ROW_NUMBER = "(row number)"
_TRIED = 20
_TIME_PART = re.compile(r"year|month|week|day|doy|hour|min|slot|step|tick|^t$")


def data_table(contents: Contents, context: ReadContext, blanks: set[str]) -> Reshaped:
    """All tables as one, without the notes and lists that workbooks and archives also hold.

    What their names and headers say is in columns of its own.
    """
    options = context.options
    if options.key and not contents.key:
        raise _for_arrays("key")
    if options.day_start:
        raise InputError(
            "`day_start` is for arrays. A table's own times say when its days begin: leave it out.",
            field="day_start",
        )
    tables = contents.tables
    matrix = bool(options.axes) or _is_matrix(tables[0], options, blanks)
    if main := contents.main:
        tables = [table for table in tables if _continues(table, main, options, blanks)]
    elif not matrix and len(tables) > 1 and any(table.optional for table in tables):
        tables = _alike(tables, options, blanks)
    if left := contents.skipped + [t.title for t in contents.tables if t not in tables]:
        shown = ", ".join(left[:10]) + (f" and {len(left) - 10:,} more" if len(left) > 10 else "")
        context.report.warn(
            "ignored_files",
            f"Not read, for lack of rows or of the data's columns: {shown}. `key` picks one "
            "sheet, or one file of an archive.",
        )
    if matrix:
        _check_first_rows(tables, context, blanks)
        context.report.note("axes", "time,location", guessed=not options.axes)
        return Numbered(_joined(tables, context.limits), _ROW_NUMBER), {"time_column": _ROW_NUMBER}
    if _lacks_dates(tables[0], options, blanks):
        tables = parts.with_dates(tables, context)
    times = _time_names(tables[0], options, blanks)
    tables = [_filled_down(table, times) for table in tables]
    tables, guess = parts.with_places(tables, times, context, blanks)
    columns = Columns(_joined(tables, context.limits), blanks)
    if guess:
        return columns.table, {"location_column": guess}
    places = [c for c in match_names(times, columns.table.names) if c is not None]
    return headers.stack(columns, places, context)


def _joined(tables: list[Table], limits: Limits) -> Table:
    return tables[0] if len(tables) == 1 else JoinedTable(tables, limits)


def _lacks_dates(table: Table, options: InputOptions, blanks: set[str]) -> bool:
    """Whether no column has any, whatever `time_column` may get wrong."""
    if _time_names(table, options, blanks):
        return False
    columns = Columns(table, blanks)
    dated = (columns.kind(c) in ("time", "date") for c in range(min(len(table.names), _TRIED)))
    guessed = _time_names(table, options.model_copy(update={"time_column": None}), blanks)
    return not (guessed or any(dated))


def _filled_down(table: Table, times: list[str]) -> Table:
    """Beside a column of hours, a date may be written only on the first row of its day."""
    found = [column for column in match_names(times, table.names) if column is not None]
    if len(found) != 2 or table.delimiter is None:
        return table
    with naming(table.title):
        dates, hours = map(table.sample, found)
    sparse = 2 * dates.null_count > len(dates) > 2 * hours.null_count
    return FilledDown(table, found[0]) if sparse and dates[0].is_valid else table


def _check_first_rows(tables: list[Table], context: ReadContext, blanks: set[str]) -> None:
    """Settle whether each matrix starts with ids or with readings."""
    first_rows = Counter(tuple(table.names) for table in tables)
    for table in tables:
        _check_matrix(table, context.options, blanks)
        row = table.first_row()
        if row and first_rows[tuple(table.names)] == 1 and _is_data(row, table, context.options):
            table.unname()
        elif row and not re.search(r"[^\W\d]", "".join(row)):
            context.report.note("first_row", "ids", guessed=True)


def _is_matrix(table: Table, options: InputOptions, blanks: set[str]) -> bool:
    """With `step` and `start`, columns of numbers that say nothing of time can only be one."""
    if not (options.step and options.start) or options.time_column or options.location_column:
        return False
    columns, first = Columns(table, blanks), range(min(len(table.names), 20))
    return (
        options.aggregate is None
        and not any(
            _TIME_PART.search(columns.keys[c]) or TIME_NAME.search(columns.keys[c]) for c in first
        )
        and all(columns.kind(column) in ("number", "empty") for column in first)
        and not _time_names(table, options, blanks)
    )


def _time_names(table: Table, options: InputOptions, blanks: set[str]) -> list[str]:
    try:
        with naming(table.title):
            chosen = choose_time(Columns(table, blanks), options.time_column, [])[0]
    except LimitError:
        raise
    except InputError:
        return []
    return [table.names[column] for column in chosen]


def _continues(table: Table, main: Table, options: InputOptions, blanks: set[str]) -> bool:
    """Whether a table has the main one's times, and over three quarters of its columns."""
    if table is main:
        return True
    absent = match_names(main.names, table.names).count(None)
    timed = None not in match_names(_time_names(main, options, blanks), table.names)
    return timed and 4 * absent < len(main.names)


def _alike(tables: list[Table], options: InputOptions, blanks: set[str]) -> list[Table]:
    """Those with the time columns of the largest table that has times.

    One that has most of its other columns stays too, to be refused rather than passed over.
    """
    by_size = sorted(tables, key=lambda table: -table.size)[:_TRIED]
    timed = ((table, _time_names(table, options, blanks)) for table in by_size)
    model, times = next((pair for pair in timed if pair[1]), (by_size[0], []))

    def fits(table: Table) -> bool:
        shared = sum(place is not None for place in match_names(model.names, table.names))
        if times and None not in match_names(times, table.names):
            return True
        return 2 * shared > len(model.names) and len(table.names) >= len(model.names)

    return [table for table in tables if not table.optional or fits(table)]


def _check_matrix(table: Table, options: InputOptions, blanks: set[str]) -> None:
    columns = Columns(table, blanks)
    dated = any(columns.kind(c) in ("time", "date") for c in range(min(len(table.names), 20)))
    if dated or options.time_column or options.location_column or options.aggregate == "count":
        raise _for_arrays("axes")
    if options.axes not in (None, "time,location", "time"):
        raise InputError(
            "A table with no times has a row for each time and a column for each location. Set "
            "`axes=time,location`, and transpose the table if it is the other way round.",
            field="axes",
        )
    if not options.step:
        raise InputError(
            "Rows with no times cannot be folded into days without the time between them. Set "
            "`step`, such as `step=1h`, and `start` to date the first.",
            field="step",
        )


def _for_arrays(option: str) -> InputError:
    use = "workbooks and archives" if option == "key" else "tables with no time column"
    return InputError(
        f"`{option}` is for arrays and for {use}. Describe this table with `time_column`, "
        "`location_column` and `value_column`.",
        field=option,
    )


def _is_data(row: list[str], table: Table, options: InputOptions) -> bool:
    """Whether a matrix's first row holds readings.

    Ids all differ. They count up, or leave whole days of rows below them, or stand out.
    """
    cells = [cell.strip().casefold() for cell in row]
    if not all(re.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)?|nan?|", cell) for cell in cells):
        return False
    if len(set(cells)) < len(cells) or any(cell.startswith(("-", "n")) for cell in cells):
        return True
    ids = {i: cell for i, cell in enumerate(cells[:50]) if re.fullmatch(r"\d+(\.\d+)?", cell)}
    numbers = [float(cell) for cell in ids.values()]
    counting = len(numbers) > 1 and all(b - a == 1 for a, b in pairwise(numbers))
    if counting and (len(numbers) > 2 or numbers[0] <= 1):
        return False
    slots = DAY // parse_step(options.step or "1d")
    spare = (sum(len(array) for (array,) in table.batches([0])) + 1) % slots
    if slots > 2 and spare <= 1:
        return spare == 0
    outside = 0
    for column, number in zip(ids, numbers, strict=True):
        below = as_numbers(table.sample(column))
        low, high = np.fmin.reduce(below), np.fmax.reduce(below)
        outside += bool(number < low / 2 or number > high)
    return 2 * outside <= len(ids)
