"""Files as a list of readings, for data too short to make a tensor of: a slot, or part of one."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from logss.ingest import measures
from logss.ingest.context import ReadContext
from logss.ingest.fold.from_table import Conventions, TableReader
from logss.ingest.formats import Budget, open_files
from logss.ingest.ingested import Ingested
from logss.ingest.reader import MeasureReader
from logss.ingest.report import Report, listing
from logss.ingest.upload import Upload
from logss.input_options import InputOptions, names_in
from logss.limits import Limits
from logss.time.wall_time import Integers
from solver import InputError, Notice

# The other warnings about an array judge a long history, and say nothing of a few slots.
_OF_READING = {
    "outside_window",
    "skipped_hour",
    "clock_change",
    "infinite_values",
    "ignored_arrays",
}
_NO_VALUE = "The batch has no value, or one beyond 3.4e38. Check it and `missing_values`."


@dataclass(frozen=True)
class Readings:
    """For each reading, its wall time, its location's index in ``ids``, and its value.

    Attributes
    ----------
    values : None for trips. Running totals are float64, and an array's are its rises already.
    step : if the readings are the cells of an array, the length of its slots.
    named : false if the ids are made up, as the data has none.
    columns : a table's names, in lower case.
    measure : which of the dataset's measures they are of.
    """

    walls: Integers
    codes: NDArray[np.intp]
    ids: list[str]
    values: NDArray[np.floating] | None
    step: int | None = None
    named: bool = True
    columns: set[str] = field(default_factory=set)
    warnings: list[Notice] = field(default_factory=list)
    measure: int = 0


def read_rows(
    upload: Upload, options: InputOptions, limits: Limits, known: Conventions
) -> list[Readings]:
    """The readings of each measure that has any. Raises ``InputError``."""
    found = []
    with Budget(limits) as budget:
        context = ReadContext(options, budget)
        contents = open_files(upload.data_files, upload.names, context)
        names = {name.casefold() for table in contents.tables for name in table.names}
        if options.measures and not contents.tables:
            options = options.model_copy(update={"aggregate": None})
        for at, (measure, own) in enumerate(measures.each(options, table=bool(contents.tables))):
            if measure and contents.tables and measure.name.casefold() not in names:
                continue
            reader = MeasureReader(upload, contents, apart := context.apart(own), False, measure)
            if isinstance(reader.data, TableReader) and not reader.data.plan.counted:
                readings = _of_table(reader.data, apart, known)
            else:
                readings = _of_cells(reader.finish(lambda _: None, empty=bool(measure)), limits)
            if readings.walls.size:
                found.append(replace(readings, measure=at))
    if not found and options.measures:
        raise InputError(
            f"The batch has no value of {listing(names_in(options.measures))}. Give each "
            "measure a column of that name, and check `missing_values`.",
            field="data",
        )
    if not found:
        raise InputError(_NO_VALUE, field="data")
    return found


def _of_table(reader: TableReader, context: ReadContext, known: Conventions) -> Readings:
    report = context.report
    _warn_of_misnamed(reader, names_in(context.options.measures), report)
    rows, ids = reader.rows(known)
    if bad := [n for n in report.warnings if n.code in ("unreadable_times", "rows_without_time")]:
        what = bad[0].message.removeprefix("Dropped ")
        raise InputError(f"The batch has {what} Correct the times.", field="data")
    plan, (walls, codes, values) = reader.plan, rows.flat()
    keep = ~np.isnan(values)
    if plan.sensors:
        keep &= np.array([name not in known.ignored for name in ids])[codes]
    if np.isinf(values[keep]).any():
        raise InputError(_NO_VALUE, field="data")
    return Readings(
        walls[keep],
        codes[keep].astype(np.intp),
        ids,
        values[keep] if plan.values else None,
        named=bool(plan.location) or len(ids) > 1,
        columns=set(reader.columns.keys),
        warnings=report.warnings,
    )


def _warn_of_misnamed(reader: TableReader, names: list[str], report: Report) -> None:
    """A measure may be left out, but other numbers in its place suggest a wrong header."""
    columns = reader.columns
    lacking = [name for name in names if not columns.named(name.casefold())]
    taken = [column for name in names for column in columns.named(name.casefold())]
    rest = columns.besides([*reader.plan.columns, *taken]) if lacking else []
    if unread := [column for column in rest if columns.kind(column) == "number"]:
        report.warn(
            "ignored_columns",
            f"Not read: {columns.show(unread)}. The batch has no column {listing(lacking)}, so if "
            "one of those holds that measure, give it that name.",
        )


def _of_cells(data: Ingested, limits: Limits) -> Readings:
    if data.calendar.start is None:
        raise InputError(
            "The batch has no dates. Set `start` to the time of its first slot.", field="start"
        )
    limits.check("max_batch_cells", int(data.mask.sum()), "Readings in the batch", "Send fewer")
    slot, weekday, week, codes = np.nonzero(data.mask)
    ids = [place.location for place in data.locations]
    return Readings(
        data.calendar.walls((week * 7 + weekday) * data.calendar.slots + slot),
        codes,
        ids,
        data.Y[data.mask],
        step=data.calendar.step,
        named=ids != [str(number) for number in range(len(ids))],
        warnings=[notice for notice in data.warnings if notice.code in _OF_READING],
    )
