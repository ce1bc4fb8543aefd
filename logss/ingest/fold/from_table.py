"""Turns a table into a tensor in two passes: one for its times and locations, one to fold it."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial

from logss.ingest.context import ReadContext
from logss.ingest.fold.counted_times import Grid, Ticks
from logss.ingest.fold.dated_times import Times
from logss.ingest.fold.gather import Gatherer
from logss.ingest.fold.overlaps import Overlaps
from logss.ingest.fold.pace import Pace
from logss.ingest.fold.polls import poll_period
from logss.ingest.fold.recent import Recent
from logss.ingest.fold.revisions import Revisions
from logss.ingest.fold.rows import RowBlock, RowReader
from logss.ingest.fold.running_totals import Counters, warn_of_lost
from logss.ingest.fold.window import Survey, check_size, requested_window
from logss.ingest.formats import Contents
from logss.ingest.ingested import Folded
from logss.ingest.parse.missing import MissingValues
from logss.ingest.roles.columns import Columns
from logss.ingest.roles.plan import Planner
from logss.ingest.roles.table_roles import data_table
from logss.input_options import parse_step, step_text
from logss.time import wall_time
from logss.time.calendar import Calendar
from logss.time.wall_time import EARLIEST, LATEST, Integers
from solver import InputError
from solver.findings.context import Records
from solver.layout import DAY, MINUTE, WEEK
from solver.result import Progress

_SURVEY_SHARE = 0.4
_BYTES_PER_TOTAL = 150

Window = tuple[int | None, int | None]


@dataclass(frozen=True)
class Conventions:
    """What a job learned of its table, and a few more rows of it could not show.

    Attributes
    ----------
    snap : the seconds to which times are rounded, or 0.
    ending : if times name the ends of their slots, the seconds to go back by.
    ignored : the columns of numbers that are no locations.
    """

    snap: int
    ending: int
    ignored: Collection[str]


class TableReader:
    """Settles the columns' roles from a table's first rows; ``fold`` reads the rest."""

    def __init__(
        self,
        contents: Contents,
        context: ReadContext,
        values: MissingValues,
        *,
        live: bool = False,
    ) -> None:
        options = context.options
        self._live = live
        self.recent: tuple[Records, list[str]] | None = None
        """If ``live``, the last rows that were folded, and the ids that their numbers stand for."""
        self._options, self._limits, self._report = options, context.limits, context.report
        self._contents, self._context, self._values = contents, context, values
        self._make_plan()
        plan = self.plan
        self.grid: Grid | Ticks | None = None
        self.snap = 0
        self.shape: tuple[int, ...] | None = None
        first, stop = requested_window(options, options.timezone)
        if plan.counted and first is None and stop is not None:
            raise InputError("`end` needs dates. Set `start` to the first one.", field="start")
        if first is not None and stop is not None and options.step:
            count = 1 if plan.location or plan.clocks else len(plan.values) or 1
            calendar = self._calendar(first, stop, parse_step(options.step), None)
            check_size(calendar, count, context.limits)
            self.shape = None if plan.location else (calendar.slots, 7, calendar.weeks, count)

    def _make_plan(self) -> None:
        given, words, report = self._options, self._values.words, self._report
        self.table, implied = data_table(self._contents, self._context, words)
        self.columns = Columns(self.table, words)
        self._planner = Planner(self.columns, self._context.with_options(**implied))
        self.plan = self._planner.plan
        for name in implied.keys() - {"time_column"}:
            own = getattr(given, name)
            report.note(name, own or report.reading[name], guessed=not own)

    def rows(self, known: Conventions) -> tuple[RowBlock, list[str]]:
        """The rows that ``fold`` would place, and their ids.

        They may be too few to tell a calendar by, so nothing is judged by their times.
        """
        rows, _, window, survey = self._first_pass(lambda _: None, known)
        count = self._count(survey)
        self._limits.check("max_batch_cells", count, "Readings in the batch", "Send it in parts")
        pace = Pace(survey, self.plan, len(rows.labels.codes), None)
        batches = rows.batches(*window)
        if not self._options.cumulative:
            batches = self._once(batches, survey, pace)
        return RowBlock.joined(list(batches)), list(rows.labels.codes) or self._column_names()

    def fold(self, progress: Progress) -> Folded:
        rows, times, (start, end), survey = self._first_pass(progress)
        options, plan, report = self._options, self.plan, self._report
        ids, given, rises = list(rows.labels.codes) or self._column_names(), options.step, None
        if options.cumulative:
            totals = self._totals(rows, survey)
            rises, given = self._rises(totals, times.zone, (start, end))
            survey, plan = (
                Survey.of([(0, rises.walls)], distinct=True),
                replace(plan, aggregate=None),
            )
        pace = Pace(survey, plan, len(rows.labels.codes), given)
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
        report.note("spacing", pace.spacing)
        if rows.snap:
            report.note("rounded_to", rows.snap)
        calendar = self._calendar(first, stop, step, times.zone)
        check_size(calendar, len(ids), self._limits)
        zoneless = isinstance(times, Times) and times.has_offsets and not times.zone
        clash = partial(pace.clash, step=step, columns=self.columns, zoneless=zoneless)
        spacing = None if pace.change else pace.spacing
        gatherer = Gatherer(
            plan, calendar, (first, stop), ids, spacing, clash, self._values, report
        )
        batches = self._once(rows.batches(first, stop), survey, pace)
        recent = None
        if self._live and not plan.counted:
            last = max(day for day in survey.days if day * DAY < stop)
            recent = Recent(calendar, min(stop, (last + 1) * DAY) + (step if rises else 0))
        for batch in (
            [rises.only((rises.walls >= first) & (rises.walls < stop))] if rises else batches
        ):
            gatherer.add(batch)
            if recent:
                recent.add(totals if rises else batch)
            progress(_SURVEY_SHARE + (1 - _SURVEY_SHARE) * rows.fraction)
        self.table.describe(report)
        self.snap, self.recent = rows.snap, (recent.rows(), ids) if recent else None
        folded = gatherer.finish(
            open_start=start is None and first // DAY not in survey.quiet,
            open_end=end is None and stop // DAY - 1 not in survey.quiet,
        )
        pace.warn_of_totals(self.columns, report)
        return folded

    def _first_pass(
        self, progress: Progress, known: Conventions | None = None
    ) -> tuple[RowReader, Grid | Ticks | Times, Window, Survey]:
        """Survey the times and locations. Unless that is ``known``, it finds how to round."""
        options, plan, report = self._options, self.plan, self._report
        times: Grid | Ticks | Times
        if plan.counted:
            counter = Grid if plan.form == "grid" else Ticks
            times = self.grid = counter.survey(self.table, plan, options)
            window = requested_window(options, times.zone)
        else:
            times = Times(self.table, plan, self._context, known.ending if known else 0)
            window = times.window(options)
        rows = RowReader(self.table, plan, times, self._context, self._values)
        if known is None:  # The last rise in the window ends at a reading after it.
            survey = self._rounded(rows, (None, None) if options.cumulative else window, progress)
        else:
            rows.snap = known.snap
            survey = self._survey(rows, window, progress)
        self._planner.check_parts()
        if self.table.widen():
            self._make_plan()
            return self._first_pass(progress, known)
        rows.account(report)
        return rows, times, window, survey

    def _once(self, batches: Iterator[RowBlock], survey: Survey, pace: Pace) -> Iterator[RowBlock]:
        """Without the rows that a later file revises, or that several files hold."""
        plan = self.plan
        if self.table.joined and plan.values and (pace.spacing or not plan.aggregate):
            batches = Revisions(survey.spans, self._context).latest(batches)
        # Without `aggregate`, a reading that comes twice counts once anyway.
        shared = survey.shared if plan.aggregate else set()
        stretch = DAY * (64 if survey.only_midnights else 1)
        return Overlaps(shared, stretch, self._context).once(batches)

    def _count(self, survey: Survey) -> int:
        """Of readings or trips."""
        return survey.days.total() * (1 if self.plan.clocks else len(self.plan.values) or 1)

    def _totals(self, rows: RowReader, survey: Survey) -> RowBlock:
        size = self._count(survey) * _BYTES_PER_TOTAL
        self._limits.check(
            "max_job_bytes", size, "Bytes of memory for running totals", "Send less data"
        )
        return RowBlock.joined(list(rows.batches(None, None)))

    def _rises(self, readings: RowBlock, zone: str | None, window: Window) -> tuple[RowBlock, str]:
        """The differences of running totals, one for each slot and location, and the step."""
        counters = Counters(*readings.flat(), zone)
        step = parse_step(self._options.step) if self._options.step else counters.step()
        rises = counters.rises(step)
        warn_of_lost(rises.lost, self._report)
        first, stop = window
        inside = (rises.walls >= (EARLIEST if first is None else first)) & (
            rises.walls < (stop or LATEST)
        )
        if not inside.any():
            raise InputError(
                "No slot has a rise from one running total to the next. Check `cumulative`, "
                "`step`, `start` and `end`.",
                field="cumulative",
            )
        return RowBlock(rises.walls, rises.codes, rises.values[None]).only(inside), step_text(step)

    def _column_names(self) -> list[str]:
        if self.plan.clocks or not self.plan.values or self._options.measures:
            return ["all"]
        return [self.table.names[column] or "value" for column in self.plan.values]

    def _survey(self, rows: RowReader, window: Window, progress: Progress) -> Survey:
        def walls() -> Iterator[tuple[int, Integers]]:
            for batch in rows.keys(*window):
                yield batch.part, batch.walls
                progress(_SURVEY_SHARE * rows.fraction)

        return Survey.of(walls(), distinct=self.plan.aggregate != "count")

    def _rounded(self, rows: RowReader, window: Window, progress: Progress) -> Survey:
        """The survey, once ``rows`` round the times of a logger whose clock wanders."""
        survey = self._survey(rows, window, progress)
        if survey.wanders():
            rows.snap = MINUTE
            self._report.warn(
                "times_rounded", "Times wander by seconds; they were rounded to the minute."
            )
            survey = self._survey(rows, window, progress)
        step = parse_step(self._options.step) if self._options.step else None
        daily = survey.days.total() / max(len(survey.days) * max(len(rows.labels.codes), 1), 1)
        if period := poll_period(survey.times, daily, step, partial(rows.keys, *window)):
            rows.snap = period
            self._report.warn(
                "times_rounded",
                f"Times wander to both sides of their {step_text(period)} marks; each reading went "
                "to the nearest.",
            )
            survey = self._survey(rows, window, progress)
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
