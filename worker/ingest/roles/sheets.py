"""Workbooks that give each place a sheet of its own, under the same columns."""

from worker.ingest.formats import Table
from worker.ingest.formats.contents import loose_name
from worker.ingest.roles.columns import Columns
from worker.ingest.roles.measures import measures_of
from worker.input_options import InputOptions

SHEET = "sheet"
_COMPARED = 4


def may_name_sheets(tables: list[Table]) -> bool:
    """Whether the tables can be given a column with the names of their sheets."""
    return all(table.sheet and SHEET not in map(loose_name, table.names) for table in tables)


def is_asked_for(options: InputOptions) -> bool:
    return SHEET in (name.strip().casefold() for name in (options.location_column or "").split(","))


def are_places(
    tables: list[Table], times: list[str], options: InputOptions, blanks: set[str]
) -> bool:
    """Whether each sheet holds one series, and two have other values at the same times.

    Sheets named Flow and Speed are measures, and sheets of months share few times.
    """
    if options.location_column or options.aggregate == "count" or not times:
        return False
    if any(measures_of([table.sheet for table in tables])):
        return False
    series = [_series(table, times, options, blanks) for table in tables[:_COMPARED]]
    for other in series[1:] if all(series) else ():
        shared = series[0].keys() & other.keys()
        differing = sum(series[0][time] != other[time] for time in shared)
        if 4 * differing > min(len(series[0]), len(other)):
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
