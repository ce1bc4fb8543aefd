"""Files as a list of readings, for data too short to make a tensor of: a slot, or part of one."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from logss.ingest.fold.dated_times import Times
from logss.ingest.fold.from_table import TableReader
from logss.ingest.fold.overlaps import Overlaps
from logss.ingest.fold.rows import RowReader
from logss.ingest.fold.window import Survey
from logss.ingest.formats import Budget, open_files
from logss.ingest.ingested import Ingested
from logss.ingest.parse.missing import MissingValues
from logss.ingest.reader import read
from logss.ingest.report import Report, listing
from logss.ingest.roles.columns import Columns
from logss.ingest.roles.several import asked_for
from logss.ingest.upload import Upload
from logss.input_options import InputOptions, names_in
from logss.limits import Limits
from logss.time.wall_time import Integers
from solver import InputError, Notice
from solver.layout import DAY

# The other warnings about an array judge a long history, and say nothing of a few slots.
_OF_READING = {
    "outside_window",
    "skipped_hour",
    "clock_change",
    "infinite_values",
    "ignored_arrays",
}


@dataclass(frozen=True)
class Unfolded:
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


def unfold(paths: Sequence[Path], options: InputOptions, limits: Limits, snap: int = 0) -> Unfolded:
    """The readings of the files `data`, without those that are missing. Raises ``InputError``.

    A table's times are rounded to ``snap`` seconds.
    """
    with Budget(limits) as budget:
        contents = open_files(tuple(paths), (), options, budget)
        if contents.tables:
            report, values = Report(), MissingValues(options)
            reader = TableReader(contents, options, limits, values, report)
            if not reader.plan.counted:
                return _rows(reader, options, limits, values, report, snap)
    return _listed(read(Upload(tuple(paths)), options, limits), limits)


def unfold_measures(
    paths: Sequence[Path], options: InputOptions, limits: Limits, snap: int = 0
) -> list[Unfolded]:
    """The same for each of the `measures` that has a reading. A table may lack some of them."""
    found, asked = [], asked_for(options)
    with Budget(limits) as budget:
        contents = open_files(tuple(paths), (), options, budget)
        if not contents.tables:
            plain = options.model_copy(update={"aggregate": None})
            each = read(Upload(tuple(paths)), plain, budget, empty=True).each
            found = [replace(_listed(data, limits), measure=at) for at, data in enumerate(each)]
        names = {name.casefold() for table in contents.tables for name in table.names}
        for at, one in enumerate(asked):
            if one.measure.name.casefold() in names:
                own, report, values = (
                    one.options(options, at, table=True),
                    Report(),
                    MissingValues(options),
                )
                reader = TableReader(contents, own, limits, values, report)
                _warn_of_misnamed(reader, options, values, report)
                found.append(replace(_rows(reader, own, limits, values, report, snap), measure=at))
    if not (found := [readings for readings in found if readings.walls.size]):
        raise InputError(
            f"The batch has no value of {listing(one.measure.name for one in asked)}. Give each "
            "measure a column of that name, and check `missing_values`.",
            field="data",
        )
    return found


def _warn_of_misnamed(
    reader: TableReader, options: InputOptions, values: MissingValues, report: Report
) -> None:
    """A measure may be left out, but other numbers in its place suggest a wrong header."""
    columns, names = Columns(reader.table, values.words), names_in(options.measures)
    lacking = [name for name in names if not columns.named(name.casefold())]
    taken = [column for name in names for column in columns.named(name.casefold())]
    rest = columns.besides([*reader.plan.columns, *taken]) if lacking else []
    if unread := [column for column in rest if columns.kind(column) == "number"]:
        report.warn(
            "ignored_columns",
            f"Not read: {columns.show(unread)}. The batch has no column {listing(lacking)}, so if "
            "one of those holds that measure, give it that name.",
        )


def _rows(
    reader: TableReader,
    options: InputOptions,
    limits: Limits,
    values: MissingValues,
    report: Report,
    snap: int = 0,
) -> Unfolded:
    table, plan = reader.table, reader.plan
    times = Times(table, plan, options, report)
    rows = RowReader(table, plan, times, options, limits, values, report)
    rows.snap = snap
    walls, codes, numbers, count = [], [], [], 0
    batches = rows.batches(*(window := times.window(options)))
    if table.joined and plan.aggregate:  # Rows that two files share count once.
        survey = Survey.of(((b.part, b.walls) for b in rows.keys(*window)), distinct=False)
        batches = Overlaps(survey.shared, DAY, limits, report).once(batches)
    for batch in batches:
        series = 1 if batch.values is None else len(batch.values)
        count += series * batch.walls.size
        limits.check("max_batch_cells", count, "Readings in the batch", "Send it in parts")
        walls.append(np.tile(batch.walls, series))
        by_column = np.repeat(np.arange(series), batch.walls.size)
        codes.append(by_column if batch.codes is None else batch.codes)
        ones = np.ones(batch.walls.size, np.float32)
        numbers.append(ones if batch.values is None else batch.values.ravel())
    if table.widen():
        raise InputError("A header further down adds columns. Send one table a file.", field="data")
    rows.account(report)
    if bad := [n for n in report.warnings if n.code in ("unreadable_times", "rows_without_time")]:
        what = bad[0].message.removeprefix("Dropped ")
        raise InputError(f"The batch has {what} Correct the times.", field="data")
    read = np.concatenate(numbers)
    if np.isinf(read).any() or (np.isnan(read).all() and not options.measures):
        raise InputError(
            "The batch has no value, or one beyond 3.4e38. Check it and `missing_values`.",
            field="data",
        )
    wide = not (plan.location or plan.clocks or options.measures)
    sensors = [table.names[c] for c in plan.values] if wide else []
    keep = ~np.isnan(read)
    return Unfolded(
        np.concatenate(walls)[keep],
        np.concatenate(codes)[keep].astype(np.intp),
        list(rows.labels.codes) or sensors or ["all"],
        read[keep] if plan.values else None,
        named=bool(plan.location) or len(sensors) > 1,
        columns={name.casefold() for name in table.names},
        warnings=report.warnings,
    )


def _listed(data: Ingested, limits: Limits) -> Unfolded:
    if data.calendar.start is None:
        raise InputError(
            "The batch has no dates. Set `start` to the time of its first slot.", field="start"
        )
    limits.check("max_batch_cells", int(data.mask.sum()), "Readings in the batch", "Send fewer")
    slot, weekday, week, codes = np.nonzero(data.mask)
    ids = [place.location for place in data.locations]
    return Unfolded(
        data.calendar.walls((week * 7 + weekday) * data.calendar.slots + slot),
        codes,
        ids,
        data.Y[data.mask],
        step=data.calendar.step,
        named=ids != [str(number) for number in range(len(ids))],
        warnings=[notice for notice in data.warnings if notice.code in _OF_READING],
    )
