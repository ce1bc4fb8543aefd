"""Which column of a table is what. A role is guessed only where one column can have it."""

import re
from dataclasses import dataclass, field

import pyarrow as pa

from logss.ingest import arrow
from logss.ingest.context import ReadContext
from logss.ingest.parse.kinds import is_mask, repeats
from logss.ingest.parse.time_of_day import warn_hour_ending, warn_kept_on_date, warn_past_midnight
from logss.ingest.report import listing
from logss.ingest.roles.columns import Columns
from logss.ingest.roles.measures import lone_count, offer, sort_of, split_sensors
from logss.ingest.roles.slot_headers import find_clock_headers
from logss.ingest.roles.time_columns import GRID, TimeForm, choose_time, time_kind
from logss.input_options import names_in, parse_step, step_text
from solver import InputError
from solver.layout import DAY

ROW_NUMBER = re.compile(r"|\(\d+\)|unnamed: \d+|__index_level_\d+__|index|_id|objectid|fid|#")
NOT_A_PLACE = re.compile(
    r"year|yr|month|mnth|week|weekday|day|day.?of.?(week|month|year)|dow|hour|minute"
    r"|remarks?|notes?|comments?"
)
_MASK_LIKE = re.compile(r"(is.?)?(observed|missing|masked|valid|invalid)")
_ID = re.compile(r"(.*[ _.-])?id|(sensor|station|zone|detector|site|counter|location).?(id|no)?")


@dataclass
class Plan:
    """Columns by their position.

    Attributes
    ----------
    values : none for trips, one for a long table, or one for each location or each of ``clocks``.
    observed : the mask's column, if the table has one.
    clocks : for a table with a column for each time of day, those times in seconds.
    sensors : whether ``values`` were taken for locations only because they hold numbers.
    weather : those of `weather_columns` that the table has, which can have no other role.
    """

    time: list[int]
    form: TimeForm
    location: list[int]
    values: list[int]
    aggregate: str | None
    observed: list[int] = field(default_factory=list)
    clocks: list[int] = field(default_factory=list)
    sensors: bool = False
    weather: list[int] = field(default_factory=list)

    @property
    def date_columns(self) -> int:
        """How many of the time columns come before the hour."""
        return 3 if self.form in ("fields", "grid") else 1

    @property
    def counted(self) -> bool:
        """Whether the times are counts, which only `start` can date."""
        return self.form in ("grid", "ticks")

    @property
    def columns(self) -> list[int]:
        return self.time + self.location + self.values + self.observed + self.weather


class Planner:
    """Makes the ``plan`` of one table. With ``flags`` the table is a mask."""

    def __init__(self, columns: Columns, context: ReadContext, *, flags: bool = False) -> None:
        options, report = context.options, context.report
        self._columns, self._options, self._report, self._flags = columns, options, report, flags
        self._value_field = "measures" if options.measures else "value_column"
        values = columns.find(self._value_field, options.value_column)
        single = (options.location_column or "").lower() == "none" and not columns.named("none")
        location = [] if single else columns.find("location_column", options.location_column)
        names = (name.casefold() for name in names_in(options.weather_columns))
        weather = [column for name in names for column in columns.named(name)]
        time, form = choose_time(columns, options.time_column, values + location + weather)
        self.plan = plan = Plan(time, form, location, values, options.aggregate, weather=weather)
        self._note("time_column", plan.time)
        if not flags:
            named = columns.named("observed") + columns.named("mask")
            free = [column for column in named if column not in plan.columns]
            plan.observed = [c for c in free if is_mask(columns.table, c, columns.kind(c))][:1]
        if not (single or location or len(values) > 1):
            plan.location = [c for c in columns.named("location") if c not in plan.columns]
        if plan.location:  # A preview shows it, even if the rest is refused.
            self._note("location_column", plan.location)
        self._choose_rest(may_locate=not (single or plan.location))
        self._check()
        columns.table.check(plan.columns)
        self._note("location_column", plan.location)
        self._note("value_column", plan.values)
        report.note("aggregate", plan.aggregate, guessed=plan.aggregate != options.aggregate)
        if plan.observed:
            self._note("mask_column", plan.observed)
        elif len(plan.values) == 1:
            self._warn_of_masks()

    def _warn_of_masks(self) -> None:
        columns = self._columns
        named = [
            c for c in columns.besides(self.plan.columns) if _MASK_LIKE.fullmatch(columns.keys[c])
        ]
        if unused := [c for c in named if is_mask(columns.table, c, columns.kind(c))]:
            self._report.warn(
                "ignored_columns",
                f"Not read as a mask: {columns.show(unused)}. If it is one, name it 'observed' "
                "and check `mask_means`.",
            )

    def _note(self, name: str, columns: list[int]) -> None:
        names = [self._columns.table.names[column] for column in columns]
        keys = [self._columns.keys[column] for column in columns]
        standard = keys in ([], [name.removesuffix("_column")], ["observed"], list(GRID))
        shown = ",".join(names) if len(names) <= 20 else f"{len(names):,} columns"
        given = getattr(self._options, name, None)
        self._report.note(name, shown or None, guessed=not (given or standard))

    def _choose_rest(self, *, may_locate: bool) -> None:
        plan, columns = self.plan, self._columns
        trips = plan.aggregate == "count"
        rest = columns.besides(plan.columns)
        if not (may_locate or trips or plan.values):
            plan.values = [column for column in columns.named("value") if column in rest]
        rest = [column for column in rest if not self._numbers_rows(column)]
        idle = {column for column in rest if NOT_A_PLACE.fullmatch(columns.keys[column])}
        if plan.values:
            self._take_clocks(plan.values)
            rest = [column for column in rest if column not in idle]
            if self._flags and may_locate:
                self._locate(rest)
            elif self._options.measures and may_locate:
                texts = [c for c in places(columns, rest) if columns.kind(c) == "text"]
                if len(texts) == 1 and not columns.table.sample(texts[0]).null_count:
                    plan.location = texts
        elif trips and may_locate:
            rest = [column for column in rest if column not in idle]
            self._locate(places(columns, rest))
            if rest and not plan.location:
                self._report.warn(
                    "single_series",
                    "All trips were counted as one series. If a column names the places, set "
                    f"`location_column` to it, from {columns.show(rest)}.",
                )
        elif not trips:
            idle |= {c for c in rest if columns.kind(c) == "flag" and not self._flags}
            if may_locate and not plan.aggregate:
                idle |= self._remarks([c for c in rest if c not in idle])
            self._choose_values([c for c in rest if c not in idle], may_locate=may_locate)
            if idle and len(plan.values) > 1:
                self._report.warn(
                    "ignored_columns", f"Not read as locations: {columns.show(sorted(idle))}."
                )

    def _remarks(self, rest: list[int]) -> set[int]:
        """Beside several columns of numbers, those of text that nearly all rows leave empty."""
        columns = self._columns
        if sum(columns.kind(column) == "number" for column in rest) < 2:
            return set()
        texts = {c: columns.table.sample(c) for c in rest if columns.kind(c) == "text"}
        return {c for c, sample in texts.items() if sample.null_count > 0.9 * len(sample)}

    def _numbers_rows(self, column: int) -> bool:
        """Whether a column is an index that an export added, and not one of places."""
        columns = self._columns
        return bool(ROW_NUMBER.fullmatch(columns.keys[column])) and not (
            columns.kind(column) == "text" and repeats(columns.table, column, "text")
        )

    def _choose_values(self, rest: list[int], *, may_locate: bool) -> None:
        plan, columns = self.plan, self._columns
        kinds = {column: columns.kind(column) for column in rest}
        # Digits that look like ids are values only if nothing else can be.
        numeric = "number" if {"number", "flag"} & set(kinds.values()) else "code"
        numbers = [c for c in rest if kinds[c] in (numeric, "flag")]
        texts = [c for c in rest if kinds[c] in ("text", "code") and kinds[c] != numeric]
        sensors = [c for c in rest if kinds[c] in (numeric, "flag", "empty")]
        if self._take_clocks(sensors):
            if may_locate:
                others = [c for c in rest if c not in plan.values and kinds[c] != "empty"]
                self._locate([c for c in others if "total" not in columns.keys[c]])
        elif not (rest or plan.aggregate or plan.observed or self._flags):
            plan.aggregate = "count"
        elif may_locate and sensors and not texts:
            ids = [column for column in sensors if _ID.fullmatch(columns.keys[column])]
            if ids and plan.aggregate:
                raise InputError(
                    f"{columns.show(ids)} looks like an id, not a count. Set `location_column` to "
                    "it, or list the sensors' columns in `value_column`.",
                    field="location_column",
                )
            self._take_sensors(sensors)
        elif len(numbers) == 1 and (not may_locate or len(texts) == 1):
            plan.values = numbers
            plan.location = texts if may_locate else plan.location
        elif len(numbers) == 1:
            raise self._which_location(texts)
        else:
            named = {c for c in numbers if _ID.fullmatch(columns.keys[c])} if may_locate else set()
            ids = places(columns, sorted(named))
            numbers = [column for column in numbers if column not in ids] or numbers
            texts = telling(columns, ids + texts, plan.time)
            choice = f"Set `value_column` to the column of counts, from {columns.show(numbers)}"
            if may_locate and len(numbers) > 1:
                choice += " (or list one for each sensor)"
            elif len(numbers) > 1 and plan.location and self._options.location_column:
                choice += "" if self._offer(numbers) else " (or list one for each direction)"
            where = f" Set `location_column` if one of {columns.show(texts)} names the places."
            raise InputError(
                (choice if numbers else "No column holds plain numbers. Add one with the counts")
                + ", or set `aggregate=count` if each row is a trip."
                + (where if may_locate and texts else "")
                + self._offer(numbers),
                field="value_column" if numbers else "aggregate",
            )

    def _take_sensors(self, candidates: list[int]) -> None:
        plan, show = self.plan, self._columns.show
        plan.values, about, unlike = split_sensors(self._columns, candidates)
        plan.sensors = len(plan.values) > 1
        names = [self._columns.table.names[column] for column in plan.values]
        if plan.sensors and unlike and (count := lone_count(names)) is not None:
            self._report.warn(
                "mixed_measures",
                f"Read as locations: {show(plan.values)}. If some are other measures, such as the "
                f"weather, set `value_column={names[count]}`.",
            )
        self._report.ignore([self._columns.table.names[column] for column in about + unlike])
        if about:
            self._report.warn(
                "ignored_columns",
                f"Not read as locations, as they seem to describe the rows: {show(about)}. To keep "
                "one, list it with the others in `value_column`.",
            )
        if unlike:
            self._report.warn(
                "mixed_measures",
                f"Left out, as they measure something other than {show(plan.values[:3])}: "
                f"{show(unlike)}. To analyse one of them, name it in `value_column`."
                + self._offer(plan.values + unlike),
            )

    def _offer(self, columns: list[int]) -> str:
        """With these columns of numbers, and the first that has the weather in words."""
        names, kind = self._columns.table.names, self._columns.kind
        rest = self._columns.besides([*self.plan.columns, *columns])
        sky = [c for c in rest if sort_of(names[c]) == "level" and kind(c) == "text"]
        return offer([names[column] for column in columns + sky[:1]])

    def _locate(self, candidates: list[int]) -> None:
        if len(candidates) > 1:
            raise self._which_location(candidates)
        self.plan.location = candidates

    def _which_location(self, candidates: list[int]) -> InputError:
        return InputError(
            f"Several columns could name the places: {self._columns.show(candidates)}. Set "
            "`location_column` to one, or to `none` for a single series.",
            field="location_column",
        )

    def _take_clocks(self, candidates: list[int]) -> bool:
        """Take the columns headed by times of day as the values, if rows are days.

        Headers that are only numbered could be sensors, unless a column names the places, days
        come on several rows, or `step` is that of such slots.
        """
        plan, columns, given = self.plan, self._columns, self._options.step
        if plan.counted or len(plan.time) > plan.date_columns:
            return False
        found = find_clock_headers({column: columns.keys[column] for column in candidates})
        if found is None:
            return False
        if found.plain:
            if plan.form == "stamp" and time_kind(columns, plan.time[0]) != "date":
                return False
            step = found.seconds[1]
            days = list(
                zip(*(arrow.distinct(columns.table.sample(c))[1] for c in plan.time), strict=False)
            )
            recur = len(set(days)) < 0.9 * len(days)
            if not (plan.location or recur or (given and parse_step(given) == step)):
                self._report.warn(
                    "numbered_columns",
                    f"The {len(found.columns)} numbered columns were read as locations. If they "
                    f"are the slots of a day, set `step={step_text(step)}`.",
                )
                return False
        if found.ending:
            warn_hour_ending(self._report)
        if max(found.seconds) > DAY:
            warn_past_midnight(self._report)
        elif found.seconds[-1] < found.seconds[0] < found.seconds[1]:
            warn_kept_on_date(self._report)
        plan.values, plan.clocks = found.columns, found.seconds
        return True

    def _check(self) -> None:
        plan, columns = self.plan, self._columns
        if plan.form == "ticks" and not (self._options.step or self._flags):
            raise InputError(
                f"{columns.show(plan.time)} holds whole numbers, not dates. If they count slots, "
                "set `step`, such as `step=1h`, and `start` to date the first; otherwise check "
                "`time_column`.",
                field="step",
            )
        if self._options.cumulative and not (plan.values or self._flags):
            raise InputError(
                "`cumulative` needs a column of running totals. Add one, or leave it out.",
                field="cumulative",
            )
        if plan.location and len(plan.values) > 1 and not plan.clocks:
            raise InputError(
                "With `location_column`, `value_column` names one column. For a column for each "
                "sensor, leave out `location_column`; for several measures, use `measures`.",
                field="value_column",
            )
        self.check_parts()
        for column in plan.location:
            kind = columns.table.sample(column).type
            if column in plan.time or pa.types.is_temporal(kind) or pa.types.is_nested(kind):
                raise self._unfit("location_column", column, "names or ids")
        readable = ("number", "code", "empty", "flag", *["text"] * self._flags)
        for column in plan.values:
            if column in plan.time + plan.location or columns.kind(column) not in readable:
                raise self._unfit(self._value_field, column, "plain numbers")

    def check_parts(self) -> None:
        """Refuse a file or later header without a column that every row needs."""
        plan, table = self.plan, self._columns.table
        values = plan.values if len(plan.values) == 1 else []
        for column in plan.time + plan.location + values + plan.observed:
            if part := table.lacking(column):
                raise InputError(
                    f"The column {self._columns.show([column])} is not in {part}. Give it the "
                    "same name throughout.",
                    field=table.field,
                )

    def _unfit(self, option: str, column: int, content: str) -> InputError:
        return InputError(
            f"`{option}` cannot be {self._columns.show([column])}: it needs a column of its own "
            f"that holds {content}. The columns are {listing(self._columns.table.names)}.",
            field=option,
        )


def places(columns: Columns, candidates: list[int]) -> list[int]:
    """The candidates that could name places. Under the name of an id, so could 5329.03."""
    kinds = {column: columns.kind(column) for column in candidates}
    for column, kind in kinds.items():
        if kind == "number" and _ID.fullmatch(columns.keys[column]):
            kinds[column] = "code"
    return [column for column, kind in kinds.items() if repeats(columns.table, column, kind)]


def telling(columns: Columns, candidates: list[int], time: list[int]) -> list[int]:
    """Without those that stay the same while the times recur, and so tell no places apart."""
    indexes = [arrow.distinct(columns.table.sample(column))[1].tolist() for column in time]
    times = list(zip(*indexes, strict=False))
    if len(set(times)) > 0.9 * len(times):  # The first rows may all be of one place.
        return candidates
    return [c for c in candidates if len(arrow.distinct(columns.table.sample(c))[0]) > 1]
