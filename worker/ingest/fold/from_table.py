"""Turns a table into a tensor in two passes: one for its times and locations, one to fold it."""

from collections.abc import Iterator
from functools import partial

from solver import InputError
from solver.layout import DAY, WEEK
from solver.result import Progress
from worker.ingest.fold.counted_times import Grid, Ticks
from worker.ingest.fold.dated_times import Times
from worker.ingest.fold.gather import Gatherer
from worker.ingest.fold.overlaps import Overlaps
from worker.ingest.fold.pace import Pace
from worker.ingest.fold.rows import Rows
from worker.ingest.fold.window import Survey, check_size, requested_window
from worker.ingest.formats import Contents
from worker.ingest.ingested import Folded
from worker.ingest.parse.missing import Values
from worker.ingest.report import Report
from worker.ingest.roles.columns import Columns
from worker.ingest.roles.plan import Planner
from worker.ingest.roles.table_roles import ROW_NUMBER, data_table
from worker.input_options import InputOptions, parse_step
from worker.limits import Limits
from worker.time import wall_time
from worker.time.calendar import Calendar
from worker.time.wall_time import Integers

_SURVEY_SHARE = 0.4


class TableReader:
    """Settles the columns' roles from a table's first rows; ``fold`` reads the rest."""

    def __init__(
        self,
        contents: Contents,
        options: InputOptions,
        limits: Limits,
        values: Values,
        report: Report,
    ) -> None:
        self._options, self._limits, self._values, self._report = options, limits, values, report
        self.table = data_table(contents, options, values.words, limits, report)
        self._make_plan()
        plan = self.plan
        self.grid: Grid | Ticks | None = None
        self.snap = False
        self.shape: tuple[int, ...] | None = None
        first, stop = requested_window(options, options.timezone)
        if plan.counted and first is None and stop is not None:
            raise InputError("`end` needs dates. Set `start` to the first one.", field="start")
        if first is not None and stop is not None and options.step:
            count = 1 if plan.location or plan.clocks else len(plan.values) or 1
            calendar = self._calendar(first, stop, parse_step(options.step), None)
            check_size(calendar, count, limits)
            self.shape = None if plan.location else (calendar.slots, 7, calendar.weeks, count)

    def _make_plan(self) -> None:
        options = self._options
        if options.axes:
            options = options.model_copy(update={"time_column": ROW_NUMBER})
        self._columns = Columns(self.table, self._values.words)
        self._planner = Planner(self._columns, options, self._report)
        self.plan = self._planner.plan

    def fold(self, progress: Progress) -> Folded:
        options, plan, report = self._options, self.plan, self._report
        times: Grid | Ticks | Times
        if plan.counted:
            counter = Grid if plan.form == "grid" else Ticks
            times = self.grid = counter.survey(self.table, plan, options)
            start, end = requested_window(options, times.zone)
        else:
            times = Times(self.table, plan, options, report)
            start, end = times.window(options)
        rows = Rows(self.table, plan, times, options, self._limits, self._values, report)
        survey = self._survey(rows, (start, end), progress)
        self._planner.check_parts()
        if self.table.widen():
            self._make_plan()
            return self.fold(progress)
        rows.account(report)
        self.table.describe(report)
        pace = Pace(survey, plan, len(rows.labels.codes), options.step)
        if isinstance(times, Times):
            times.check_day_starts()
            times.settle()
            events = bool(plan.aggregate) and pace.spacing is None
            first, stop = survey.window(start, end, report, trips=events)
            step = pace.step()
        else:
            first, stop = times.origin, end or (max(survey.days) + 1) * DAY
            step = DAY // times.slots
        pace.warn(step, report)
        calendar = self._calendar(first, stop, step, times.zone)
        ids = list(rows.labels.codes) or self._column_names()
        check_size(calendar, len(ids), self._limits)
        clash = partial(pace.clash, step=step, columns=self._columns)
        gatherer = Gatherer(
            plan, calendar, (first, stop), ids, pace.spacing, clash, self._values, report
        )
        # Without `aggregate`, a reading that comes twice counts once anyway.
        shared = survey.shared if plan.aggregate else set()
        overlaps = Overlaps(
            shared, DAY * (64 if survey.only_midnights else 1), self._limits, report
        )
        for batch in overlaps.once(rows.batches(first, stop)):
            gatherer.add(batch)
            progress(_SURVEY_SHARE + (1 - _SURVEY_SHARE) * rows.fraction)
        self.snap = rows.snap
        return gatherer.finish(open_start=start is None, open_end=end is None)

    def _column_names(self) -> list[str]:
        if self.plan.clocks or not self.plan.values:
            return ["all"]
        return [self.table.names[column] or "value" for column in self.plan.values]

    def _survey(
        self, rows: Rows, window: tuple[int | None, int | None], progress: Progress
    ) -> Survey:
        def walls() -> Iterator[tuple[int, Integers]]:
            for batch in rows.keys(*window):
                yield batch.part, batch.walls
                progress(_SURVEY_SHARE * rows.fraction)

        survey = Survey.of(walls(), distinct=self.plan.aggregate != "count")
        if survey.wanders():
            rows.snap = True
            self._report.warn(
                "times_rounded", "Times wander by seconds; they were rounded to the minute."
            )
            survey = Survey.of(walls(), distinct=True)
        return survey

    def _calendar(self, first: int, stop: int, step: int, zone: str | None) -> Calendar:
        origin = wall_time.monday(first)
        dated = not self.plan.counted or self._options.start
        return Calendar(
            step=step,
            slots=self.grid.slots if self.grid else DAY // step,
            weeks=(stop - 1 - origin) // WEEK + 1,
            start=wall_time.to_datetime(origin) if dated else None,
            timezone=zone if dated else None,
        )
