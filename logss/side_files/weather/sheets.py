"""Rows of weather as they were sent: which columns hold it, and each row's time and place."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from logss.ingest import arrow
from logss.ingest.context import ReadContext
from logss.ingest.fold.counted_times import Grid, Ticks
from logss.ingest.fold.dated_times import Times
from logss.ingest.fold.from_table import TableReader
from logss.ingest.formats import open_files, open_table
from logss.ingest.formats.source import decoding
from logss.ingest.parse.ids import Labels, label
from logss.ingest.parse.missing import MissingValues
from logss.ingest.report import Report, listing, quote
from logss.ingest.roles.columns import Columns
from logss.ingest.roles.measures import COUNT, measures_of
from logss.ingest.roles.plan import ROW_NUMBER, Plan
from logss.ingest.roles.time_columns import choose_time
from logss.ingest.upload import Upload
from logss.input_options import InputOptions, listed, names_in
from logss.limits import LimitError
from logss.time.wall_time import Integers
from solver import InputError
from solver.result import Floats

MOST_COLUMNS = 24

_MOST_TEXTS = 100_000
_ABOUT = re.compile(
    r"(^|[\W_])(station|stations|name|id|lat|lon|lng|latitude|longitude|elevation|altitude|source"
    r"|type|flag|quality|attributes|remarks?|metar|holiday|weekend|season|label|date|time|timezone"
    r"|year|month|weekday|sunrise|sunset|icon)($|[\W_])|^(day|hour|minute|city|site|country)$"
)


@dataclass(frozen=True)
class WeatherColumn:
    """For each row a number, or else an index into ``texts``: -1 if blank, and -2 if not given."""

    name: str
    numbers: Floats
    index: NDArray[np.int32]
    texts: list[str]

    @property
    def is_blank(self) -> bool:
        return bool(np.isnan(self.numbers).all()) and not any(self.texts)

    @classmethod
    def of(cls, name: str, arrays: Iterable[pa.Array]) -> Self:
        numbers, index, texts = [], [], dict[str, int]()
        for array in arrays:
            if pa.types.is_floating(array.type) or pa.types.is_integer(array.type):
                with np.errstate(over="ignore"):
                    numbers.append(arrow.filled(array, np.nan).astype(np.float32))
                index.append(np.full(len(array), -1, np.int32))
                continue
            values, own = arrow.distinct(array)
            codes = [texts.setdefault(label(value), len(texts)) for value in values.to_pylist()]
            numbers.append(np.full(len(array), np.nan, np.float32))
            index.append(arrow.spread(codes, own, np.int32(-1)))
            if len(texts) > _MOST_TEXTS:
                raise LimitError(
                    f"The weather's column {quote(name)} has over {_MOST_TEXTS:,} different "
                    "values. Round them, or leave it out."
                )
        return cls(name, np.concatenate(numbers), np.concatenate(index), list(texts))


@dataclass(frozen=True)
class Sheet:
    """``codes`` index ``ids``, with -1 for the whole city. Walls far below 0 were not readable.

    ``row`` is how a message names a row, given its number as ``first`` counts it.
    """

    field: str
    walls: Integers
    codes: NDArray[np.integer]
    ids: list[str]
    columns: list[WeatherColumn]
    row: str
    first: int = 2

    def where(self, rows: NDArray[np.bool_]) -> str:
        """Like "row 7 of `weather`, and 3 more"."""
        more = int(np.count_nonzero(rows)) - 1
        named = self.row.format(int(rows.argmax()) + self.first)
        return f"{named}, and {more:,} more" if more else named


@dataclass(frozen=True)
class WeatherSource:
    """A table whose headers have been read. The plan's values are the weather."""

    field: str
    columns: Columns
    plan: Plan
    options: InputOptions

    def read(self, context: ReadContext) -> Sheet:
        table, plan, limits = self.columns.table, self.plan, context.limits
        times: Callable[[list[pa.Array]], Integers]
        if plan.counted:
            times = (Grid if plan.form == "grid" else Ticks).survey(table, plan, self.options)
        else:
            times = Times(table, plan, context.apart(self.options))
        labels, count, keys = Labels(limits), 0, len(plan.time) + len(plan.location)
        walls, codes, parts = [], list[NDArray[np.int32]](), []
        for arrays in table.batches(plan.time + plan.location + plan.values):
            count += len(arrays[0])
            limits.check("max_cells", count * len(plan.values), "Values of weather", "Send fewer")
            walls.append(times(arrays[: len(plan.time)]))
            everywhere = np.full(len(arrays[0]), -1, np.int32)
            codes.append(labels(arrays[len(plan.time) : keys]) if plan.location else everywhere)
            parts.append(arrays[keys:])
        if not count:
            raise InputError(f"`{self.field}` has no rows of weather.", field=self.field)
        if isinstance(times, Times) and self.field == "weather" and times.has_offsets:
            context.report.warn(
                "weather_zone",
                "The times of `weather` carry an offset, and the data has no zone, so they were "
                "read as written. Set `timezone` to the city's.",
            )
        with decoding(self.field):
            by_column = zip(plan.values, zip(*parts, strict=True), strict=True)
            found = [WeatherColumn.of(table.names[column], arrays) for column, arrays in by_column]
        row = f"row {{:,}} of `{self.field}`"
        ids = list(labels.codes)
        return Sheet(self.field, np.concatenate(walls), np.concatenate(codes), ids, found, row)


def sources(upload: Upload, context: ReadContext, *, batch: bool = False) -> list[WeatherSource]:
    """`weather_columns` are looked for in the file first. A ``batch`` need not have them all."""
    wanted, found = names_in(context.options.weather_columns), []
    if path := upload.sides.get("weather"):
        found.append(_in_file(path, context))
        wanted = [name for name in wanted if not found[0].columns.named(name.casefold())]
    if wanted and upload.data_files and (own := _in_data(upload, wanted, context, batch)):
        found.append(own)
    for source in found:
        if len(source.plan.values) > MOST_COLUMNS:
            raise InputError(
                f"The weather has over {MOST_COLUMNS} columns. List those that matter in "
                f"`weather_columns`, from {source.columns.show(source.plan.values)}.",
                field="weather_columns",
            )
        source.columns.table.check(source.plan.columns)
    return found


def _in_data(
    upload: Upload, wanted: list[str], context: ReadContext, batch: bool
) -> WeatherSource | None:
    options = context.options
    contents, values = (
        open_files(upload.data_files, upload.names, context),
        MissingValues(options),
    )
    names = {name.casefold() for table in contents.tables for name in table.names}
    if batch and not (wanted := [name for name in wanted if name.casefold() in names]):
        return None
    if not contents.tables:
        raise InputError(
            "`weather_columns` is for tables, and `data` holds arrays. Send the file `weather`.",
            field="weather_columns",
        )
    if measures := [name for name in names_in(options.measures) if name.casefold() in names]:
        options = options.model_copy(update={"value_column": measures[0], "aggregate": None})
    reader = TableReader(contents, context.apart(options), values)
    columns, data = Columns(reader.table, values.words), reader.plan
    chosen = columns.find("weather_columns", listed(wanted))
    plan = Plan(data.time, data.form, data.location, chosen, None)
    return WeatherSource("data", columns, plan, options)


def _in_file(path: Path, context: ReadContext) -> WeatherSource:
    options = context.options
    table = open_table(path, "weather", context)
    columns = Columns(table, MissingValues(options).words)

    def named(option: str | None) -> list[int]:
        return columns.named(*(name.casefold() for name in names_in(option)))

    location = columns.named("location") or named(options.location_column)
    chosen = [c for name in names_in(options.weather_columns) for c in named(listed([name]))]
    try:
        given = options.time_column if named(options.time_column) else None
        time, form = choose_time(columns, given, location + chosen)
    except LimitError:
        raise
    except InputError:
        time, form = [], "ticks"
    plan = Plan(time, form, location, chosen, None)
    if plan.counted:
        raise InputError(
            "`weather` needs one column of dates or times such as 2024-03-01 08:00. Name it "
            f"'time'. Its columns are {listing(table.names)}.",
            field="weather",
        )
    if not chosen:
        traffic = named(options.value_column) + named(options.measures)
        plan = replace(
            plan, values=_guess(columns, columns.besides(plan.columns), traffic, context.report)
        )
    return WeatherSource("weather", columns, plan, options)


def _guess(columns: Columns, rest: list[int], traffic: Sequence[int], report: Report) -> list[int]:
    """All but what describes the rows, and traffic, which would seem to explain itself."""
    rest = [c for c in rest if not ROW_NUMBER.fullmatch(columns.keys[c])]
    left = [
        column
        for column in rest
        if column in traffic
        or _ABOUT.search(columns.keys[column])
        or columns.kind(column) in ("time", "date", "clock")
        or measures_of([columns.keys[column]]) == [COUNT]
    ]
    if len(left) == len(rest):
        raise InputError(
            "`weather` has no column that looks like weather, such as 'rain'. If one of "
            f"{columns.show(rest)} is, name it in `weather_columns`.",
            field="weather",
        )
    if left:
        report.warn(
            "ignored_columns",
            f"Not read as weather: {columns.show(left)}. To choose, list the columns of `weather` "
            "in `weather_columns`.",
        )
    return [column for column in rest if column not in left]
