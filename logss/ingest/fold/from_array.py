"""Folds an array with named axes into slot x weekday x week x location."""

import math
from datetime import datetime

import numpy as np

from logss.ingest.context import ReadContext
from logss.ingest.fold.polls import USUAL_STEPS
from logss.ingest.fold.running_totals import tensor_rises
from logss.ingest.fold.window import check_length, check_size, requested_window
from logss.ingest.formats import Array, Contents
from logss.ingest.formats.contents import NUMERIC
from logss.ingest.formats.source import decoding
from logss.ingest.ingested import Folded, Location
from logss.ingest.parse.ids import label
from logss.ingest.parse.missing import MissingValues
from logss.ingest.report import listing, plural, quote
from logss.ingest.roles.array_roles import (
    check_measures,
    choose_data,
    find_extras,
    name_axes,
    pick_channel,
)
from logss.input_options import names_in, parse_step, step_text
from logss.time import wall_time, written
from logss.time.calendar import Calendar
from logss.time.upload_layout import TENSOR_AXES, Layout
from logss.time.wall_time import Integers
from solver import InputError
from solver.layout import DAY, MINUTE, WEEK
from solver.result import Progress

_MATLAB_EPOCH = 719_529
_TABLE_FIELDS = ("time_column", "location_column", "value_column", "aggregate")


class ArrayReader:
    """Settles all but the values from the headers of a file's arrays; ``fold`` reads the values."""

    def __init__(
        self,
        contents: Contents,
        context: ReadContext,
        values: MissingValues,
    ) -> None:
        options, budget, report = context.options, context.budget, context.report
        self._options, self._budget, self._values, self._report = options, budget, values, report
        for name in _TABLE_FIELDS:
            if getattr(options, name):
                raise InputError(
                    f"`{name}` is for tables, and `data` holds arrays. Describe those with `key` "
                    "and `axes`.",
                    field=name,
                )
        if values.words:
            raise InputError(
                f"An array holds only numbers, so `missing_values` cannot have "
                f"{listing(sorted(values.words))}.",
                field="missing_values",
            )
        arrays = contents.arrays
        self.data = choose_data(arrays, options)
        self._extras = find_extras(arrays, self.data, report)
        self.data.check(NUMERIC, budget)
        self._axes = name_axes(self.data, options)
        check_measures(self.data, self._axes, names_in(options.measures))
        self._whole, self._channel = self.data.shape, None
        report.note("axes", ",".join(self._axes))
        if "channel" in self._axes:
            self._channel = self._axes.index("channel")
            self._axes = tuple(axis for axis in self._axes if axis != "channel")
            self.data = pick_channel(self.data, self._channel, options.channel)
        if contents.format != "npy":
            report.note("key", self.data.name, guessed=not options.key and self.data.name != "Y")
        sizes = list(zip(self._axes, self.data.shape, strict=True))
        self._grid = [size for axis, size in sizes if axis == "location"]
        count = math.prod(self._grid)
        budget.limits.check("max_columns", count, "Locations", "Check `axes`, send fewer locations")
        self._calendar, self._layout = self._place(self.data.size // count, dict(sizes).get("slot"))
        self.shape = (self._calendar.slots, 7, self._calendar.weeks, count)
        self._locations = self._read_locations(count)
        self.mask = self._extra("mask", NUMERIC)

    def in_channel(self, mask: Array) -> Array:
        """A mask may have the data's channel axis, or be the same for all channels."""
        if self._channel is None or mask.shape != self._whole:
            return mask
        return pick_channel(mask, self._channel, self._options.channel)

    def fold(self, progress: Progress) -> Folded:
        if self._options.cumulative:
            totals = self._layout.fold(
                self.data.load(float, self._values.exact), self.shape, np.nan
            )
            Y = tensor_rises(totals, self._calendar, self._report)
        else:
            array = self.data.load(np.float32, self._values.clean)
            progress(0.7)
            Y = self._layout.fold(array, self.shape, np.nan)
        return Folded(Y, self._calendar, self._layout, self._locations)

    def _extra(self, name: str, kinds: str) -> Array | None:
        if stored := self._extras.get(name):
            stored.check(kinds, self._budget)
        return stored

    def _days(self, slots: int | None, start: datetime | None) -> tuple[int, int, int | None]:
        """The step, the array's slots in a day, and when they begin if they do not fill it."""
        options = self._options
        given = parse_step(options.step) if options.step else None
        if options.day_start and not (given and slots):
            raise InputError(
                "`day_start` is for an array with a slot axis, and needs `step`. Set both, as in "
                "`axes=location,day,slot` and `step=10min`.",
                field="axes" if given else "step",
            )
        if "time" in self._axes:
            if given is None:
                raise InputError(
                    "A `time` axis cannot be folded into days without the time between its "
                    "entries. Set `step`, such as `step=1h`.",
                    field="step",
                )
            return given, DAY // given, None
        slots = slots or 1
        step = DAY // slots
        if step < MINUTE:
            raise InputError(
                f"The slot axis has length {slots:,}, but a day holds at most 1,440 slots. "
                "Check `axes`.",
                field="axes",
            )
        about = f"A day of this array has {plural(slots, 'slot')}, so its step is {step_text(step)}"
        part = "if its days cover only part of 24 hours, set `step` and `day_start`"
        begins = wall_time.to_seconds(start) % DAY or None if start and given != step else None
        if options.day_start:
            begins = written.clock_seconds(options.day_start)
        if given and given <= step and begins is not None:
            return given, slots, begins
        if given not in (None, step):
            fix = f"; {part}" if given and given < step else ""
            raise InputError(f"{about}. Leave out `step`, or check `axes`{fix}.", field="step")
        if given is None and (step not in USUAL_STEPS or DAY % slots):
            self._report.warn("odd_step", f"{about}. That is an odd length: {part}.")
        return step, slots, None

    def _file_start(self) -> datetime | None:
        stored = self._extra("start", "USMiuf")
        if stored is None:
            return None
        if stored.size == 1:
            value = stored.load().ravel()
            try:
                if value.dtype.kind in "iuf":
                    number = int(value[0])
                    if 7e5 < number < 8e5:  # MATLAB counts days from the year 0
                        number = round((float(value[0]) - _MATLAB_EPOCH) * DAY)
                    text = str(number)
                else:
                    text = str((value.astype("M8[s]") if value.dtype.kind == "M" else value)[0])
                return wall_time.parse_date(text.removeprefix("b'").removesuffix("'"))
            except (ValueError, OverflowError, SystemError):
                pass
        raise InputError(
            "The array 'start' must be one ISO 8601 date or time, such as '2024-03-04T00:00'.",
            field="data",
        )

    def _place(self, length: int, slots: int | None) -> tuple[Calendar, Layout]:
        """Where in the weeks the array's ``length`` time positions lie."""
        options = self._options
        first, stop = requested_window(options, options.timezone)
        start, zone = self._file_start(), options.timezone
        if start is None and options.start:
            start, first = wall_time.parse_moment(options.start), None
        if start is None and options.end:
            raise InputError("`end` needs dates. Set `start` to the first one.", field="start")
        step, slots, begins = self._days(slots, start)
        check_length(length)
        days = np.arange(-(-length // slots))
        walls = np.add.outer(days * DAY, np.arange(slots) * step).ravel()[:length]
        if begins is not None:
            walls, slots = walls + begins, DAY // step
            start = start and start.replace(hour=0, minute=0, second=0, microsecond=0)
        if start is None:
            walls, zone = walls + wall_time.monday(0), None
        else:
            if zone is None and (offset := start.utcoffset()):
                zone = wall_time.offset_text(int(offset.total_seconds()))
            walls += wall_time.moment_to_wall(start, options.source_timezone or zone)
            if walls[-1] >= wall_time.LATEST:
                raise InputError(
                    f"The array runs past the year {wall_time.LAST_YEAR}. Check `axes` and `step`.",
                    field="step",
                )
            if "weekday" in self._axes and walls[0] - wall_time.monday(int(walls[0])) >= DAY:
                self._report.warn(
                    "start_not_monday",
                    f"`start` is a {start:%A}, so index 0 of the weekday axis was read as that "
                    "day. If it is Monday, set `start` to the first Monday.",
                )
            if options.source_timezone and zone and step < DAY:
                walls = wall_time.convert(walls, options.source_timezone, zone)
        if first is not None and first < walls[0] - (begins or 0):
            self._report.warn(
                "start_in_file",
                f"The array 'start' dates the data from {start}; `start` only bounds the window.",
            )
        positions = self._within(walls, first, stop)
        walls = walls[positions]
        origin = wall_time.monday(int(walls[0])) + int(walls[0]) % DAY % step
        weeks = int(walls.max() - origin) // WEEK + 1
        calendar = Calendar(
            step=step,
            slots=slots,
            weeks=weeks,
            start=wall_time.to_datetime(origin) if start else None,
            timezone=zone,
        )
        check_size(calendar, math.prod(self._grid), self._budget.limits)
        t = calendar.locate(walls)
        del walls  # For one long series, each of these is twice the tensor.
        # The autumn change gives a slot twice; the first stands.
        fresh = np.r_[True, t[1:] > np.maximum.accumulate(t)[:-1]]
        if not fresh.all():
            self._report.warn(
                "clock_change",
                f"Left out {plural(int((~fresh).sum()), 'time')} that the clock repeats.",
            )
            positions, t = positions[fresh], t[fresh]
        return calendar, self._lay_out(calendar, positions, t)

    def _within(self, walls: Integers, first: int | None, stop: int | None) -> Integers:
        inside = np.ones(len(walls), bool) if first is None else walls >= first
        if stop is not None:
            inside &= walls < stop
        positions = np.flatnonzero(inside)
        if not positions.size:
            raise InputError(
                f"The array runs from {wall_time.to_datetime(walls[0])} to "
                f"{wall_time.to_datetime(walls[-1])}, outside the window. Check `start` and `end`.",
                field="end" if stop is not None and stop <= walls[0] else "start",
            )
        if left := len(walls) - len(positions):
            self._report.warn(
                "outside_window", f"Left out {plural(left, 'time')} outside `start` and `end`."
            )
        return positions

    def _lay_out(self, calendar: Calendar, positions: Integers, t: Integers) -> Layout:
        shape, span = self.data.shape, (int(t[0]), int(t[-1]) + 1)
        if (
            self._axes == TENSOR_AXES
            and t[0] == 0
            and len(t) == calendar.length == math.prod(shape[:3])
        ):
            return Layout(shape=shape, span=span)
        firsts = np.flatnonzero(np.r_[True, (np.diff(positions) != 1) | (np.diff(t) != 1)])
        runs = np.c_[positions[firsts], t[firsts], np.diff(firsts, append=len(t))]
        return Layout(shape=shape, span=span, axes=self._axes, runs=runs.tolist())

    def _read_locations(self, count: int) -> list[Location]:
        stored = self._extra("locations", "USiuf")
        if stored is None:
            names = map(str, map(list, np.ndindex(*self._grid))) if len(self._grid) > 1 else None
            return [
                Location(location=str(number), name=next(names) if names else None)
                for number in range(count)
            ]
        if stored.size != count:
            raise InputError(
                f"The array 'locations' has {stored.size:,} entries, and {quote(self.data.name)} "
                f"has {plural(count, 'location')}. Give one id for each, or check `axes`.",
                field="data",
            )
        with decoding("data"):
            ids = [label(value) for value in stored.load().ravel().tolist()]
        if len(set(ids) - {""}) < count:
            raise InputError(
                "The array 'locations' has an id that is empty or repeated. Give each location "
                "its own.",
                field="data",
            )
        return [Location(location=name) for name in ids]
