"""Files and sheets whose names say what their rows do not: the place, or the day."""

import re
from pathlib import PurePosixPath

from logss.ingest.context import ReadContext
from logss.ingest.formats import Table
from logss.ingest.formats.contents import loose_name
from logss.ingest.formats.derived import Labelled
from logss.ingest.formats.source import naming
from logss.ingest.report import listing
from logss.ingest.roles.columns import Columns
from logss.ingest.roles.measures import main_measure, measures_of
from logss.input_options import InputOptions, names_in
from logss.time.written import looks_like_date
from solver import InputError

SHEET, FILE, DATE = "sheet", "file", "date"
_COMPARED = 4
_SUFFIX = re.compile(
    r"(?i)(\.(csv|tsv|txt|dat|\w*json\w?|parquet|pq|xls\w?|ods|h5|gz|bz2|xz|zst|zip))+$"
)
_DATE = re.compile(
    r"(?<!\d)(\d{4}[-_. /]\d\d?[-_. /]\d\d?|\d{8}"
    r"|\d\d?[-_. /](\d\d?|[A-Za-z]{3,9})[-_. /]\d{4})(?!\d)"
)


def with_dates(tables: list[Table], context: ReadContext) -> list[Table]:
    """Tables with no dates of their own get a column `date`, if the name of each has one.

    That may be a column's name, which then loses it, or the sheet's, or the file's.
    """
    dated: list[Table] = []
    days, in_header = set(), True
    for table in tables:
        headers = [name for name in table.names if _date_in(name)]
        name = next(filter(_date_in, [*headers, table.sheet, *table.file.split("/")[::-1]]), None)
        if name is None or len(headers) > 1:
            return tables
        renamed = {header: _DATE.sub("", header).strip(" :-_/") or "value" for header in headers}
        dated.append(Labelled(table, DATE, _date_in(name), renamed))
        days.add(_date_in(name))
        in_header &= bool(headers)
    if len(days) == 1 and not (in_header or DATE in names_in(context.options.time_column)):
        return tables  # That is as likely to be the day of the export.
    context.report.note("dates_from", "names", guessed=True)
    return dated


def _date_in(name: str) -> str:
    dates = [found[0].replace("_", "-") for found in _DATE.finditer(name)]
    return dates[0] if len(dates) == 1 and looks_like_date(dates[0]) else ""


def with_places(
    tables: list[Table], times: list[str], context: ReadContext, blanks: set[str]
) -> tuple[list[Table], str | None]:
    """The tables with a column `sheet` or `file` if it is asked for or plainly meant; the guess."""
    options = context.options
    asked = [name.casefold() for name in names_in(options.location_column)]
    taken = {loose_name(name) for table in tables for name in table.names}
    names = {SHEET: [table.sheet for table in tables], FILE: _file_names(tables)}
    guess = None
    for kind, own in names.items():
        if kind in taken or (kind == SHEET and not all(own)):
            continue
        if kind in asked and not all(own):
            raise InputError(
                "`location_column=file` names locations after their files, and a file has no "
                "name. Give it one, or add a `location` column.",
                field="location_column",
            )
        if not guess and all(own) and _are_places(tables, own, kind, times, options, blanks):
            guess = kind
            context.report.warn(
                f"{kind}s_as_locations",
                f"The {kind}s hold different values for the same times, so each was read as a "
                f"location: {listing(dict.fromkeys(own), 10)}. To read only one, "
                + ("set `key`." if kind == SHEET else "send it alone."),
            )
        if kind in (*asked, guess):
            renamed = {} if options.value_column else _own_columns(tables, times)
            tables = [Labelled(t, kind, name, renamed) for t, name in zip(tables, own, strict=True)]
    return tables, guess


def _own_columns(tables: list[Table], times: list[str]) -> dict[str, str]:
    """One name for all, where each table calls its only column of values after its counter."""
    keys = set(map(loose_name, times))
    rest = [[name for name in table.names if loose_name(name) not in keys] for table in tables]
    if not times or any(len(names) != 1 for names in rest):
        return {}
    names = list({loose_name(name): name for (name,) in rest}.values())
    if len(names) < 2 or not all(main_measure(measures_of(names))):
        return {}
    return {name: "value" for (name,) in rest}


def _file_names(tables: list[Table]) -> list[str]:
    """Without their suffixes. If all are the same, those of their folders or archives."""
    paths = [PurePosixPath(table.file).parts[::-1] or ("",) for table in tables]
    levels = [[_SUFFIX.sub("", name) for name in level] for level in zip(*paths, strict=False)]
    return next((level for level in levels if len(set(level)) > 1), levels[0])


def _are_places(
    tables: list[Table],
    names: list[str],
    kind: str,
    times: list[str],
    options: InputOptions,
    blanks: set[str],
) -> bool:
    """Whether each table holds one series, and two have other values at the same times.

    Those named Flow and Speed are measures, and those of months share few times. Files may also
    be parts to add up, or exports that revise one another's ends.
    """
    joins = options.aggregate == "count" or (options.aggregate and kind == FILE)
    if options.location_column or joins or not times or len(set(names)) < 2:
        return False
    if any(measures_of(names)) and (kind == SHEET or len(set(measures_of(names))) > 1):
        return False
    series = []
    for table in tables[:_COMPARED]:
        with naming(table.title):
            series.append(_series(table, times, options, blanks))
    for other, name in zip(series[1:], names[1:], strict=False) if all(series) else ():
        shared, sizes = series[0].keys() & other.keys(), (len(series[0]), len(other))
        differing = sum(series[0][time] != other[time] for time in shared)
        if name != names[0] and differing > (min(sizes) / 4 if kind == SHEET else max(sizes) / 2):
            return True
    return False


def _series(
    table: Table, times: list[str], options: InputOptions, blanks: set[str]
) -> dict[tuple[object, ...], object]:
    """The first values by their times as written, if the table has one column of them."""
    columns, names = Columns(table, blanks), list(map(loose_name, table.names))
    keys = [names.index(name) for name in map(loose_name, times) if name in names]
    rest = [column for column in columns.besides(keys) if columns.kind(column) != "empty"]
    if options.value_column and all(columns.kind(column) == "number" for column in rest):
        rest = [column for column in rest if names[column] == loose_name(options.value_column)]
    if len(keys) < len(times) or [columns.kind(column) for column in rest] != ["number"]:
        return {}
    rows = zip(*(table.sample(column).to_pylist() for column in keys + rest), strict=True)
    return {row[:-1]: row[-1] for row in rows}
