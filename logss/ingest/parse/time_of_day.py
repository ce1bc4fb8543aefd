"""A column that gives the time of day to a column of dates."""

import re
from collections.abc import Callable
from functools import cached_property

import numpy as np
import pyarrow as pa

from logss.ingest import arrow
from logss.ingest.formats.contents import Table
from logss.ingest.parse.ids import label
from logss.ingest.parse.timestamps import (
    BLANK,
    UNREADABLE,
    shift_of_endings,
    typed_stamps,
    whole_numbers,
)
from logss.ingest.report import Report, quote
from logss.input_options import step_text
from logss.time import written
from logss.time.wall_time import EARLIEST, PER_SECOND, Integers
from solver import InputError
from solver.layout import DAY, HOUR

# What a day's numbers add up to if they count its slots, minutes or seconds.
_DAY_LENGTHS = (48, 72, 96, 144, 240, 288, 480, 720, 1440, DAY)


class ClockColumn:
    """Parses batches into seconds from midnight. What whole numbers mean is decided once."""

    def __init__(self, table: Table, column: int, report: Report, ending: int = 0) -> None:
        self._table, self._column, self._report = table, column, report
        self._ending = ending

    def __call__(self, array: pa.Array) -> Integers:
        seconds = self.written(array)
        if (later := seconds > DAY).any():
            if self._shift:  # the 25th hour of the day on which the clocks go back
                return np.where(later, UNREADABLE, seconds - self._shift)
            warn_past_midnight(self._report)
        return seconds - self._shift

    @cached_property
    def _shift(self) -> int:
        sample = self.written(self._table.sample(self._column))
        batches = self._table.batches([self._column])
        shift = shift_of_endings(
            sample, (self.written(array) for (array,) in batches), self._ending
        )
        if shift:
            warn_hour_ending(self._report)
        return shift

    def written(self, array: pa.Array) -> Integers:
        """The times as they stand, even if they name the ends of their slots."""
        if pa.types.is_time(array.type) or pa.types.is_duration(array.type):
            seconds = arrow.raw(array).astype(np.int64) // PER_SECOND[array.type.unit]
            seconds = np.where(
                (seconds < 0) | (seconds > written.LATEST_CLOCK), UNREADABLE, seconds
            )
            return arrow.filled(array, BLANK, seconds)
        if pa.types.is_timestamp(array.type) or pa.types.is_date(array.type):
            seconds = typed_stamps(array).seconds
            return np.where(seconds < EARLIEST, seconds, seconds % DAY)
        values, index = arrow.distinct(array)
        texts = [label(value) for value in values.to_pylist()]
        found = [self._seconds(text) if text else BLANK for text in texts]
        return arrow.spread([UNREADABLE if s is None else s for s in found], index, BLANK)

    def _seconds(self, text: str) -> int | None:
        if re.fullmatch("[0-9]{1,5}", text):
            return self._from_number(int(text))
        if re.fullmatch(r"\d\d?\.(5|25|75)", text) and float(text) < 24:
            return int(float(text) * HOUR)
        if stamp := written.split_stamp(text):  # spreadsheets put a date before a clock time
            text = text.removeprefix(stamp[0]).lstrip("T ")
        return written.clock_seconds(text, written.LATEST_CLOCK if ":" in text else DAY)

    @cached_property
    def _from_number(self) -> Callable[[int], int | None]:
        """Whole numbers are hours, times such as 830, or the day's slots, minutes or seconds."""
        numbers = self._numbers()
        large = numbers[numbers > 25]
        if {24, 25, 26} <= set(numbers.tolist()) and numbers[0] > 1 and numbers[-1] <= 36:
            return lambda hour: hour * HOUR  # a timetable's, such as 4 to 27
        if 4 * len(large) <= len(numbers):
            first = int((24 in numbers or self._ending > 0) and 0 not in numbers)
            if first:
                self._ending = 0  # These are moved back here.
                warn_hour_ending(self._report)
            elif 24 in numbers:
                self._report.warn(
                    "hour_ending",
                    "Hours run both from 0 and to 24, which was read as the next midnight. If a "
                    "part of the data numbers them 1 to 24, it is an hour late: renumber it.",
                )
            return lambda hour: written.clock_seconds(f"{hour - first}:00")
        gaps = np.unique(np.diff(numbers))
        if len(gaps) == 1 and numbers[0] <= gaps[0] and gaps[0] * len(numbers) in _DAY_LENGTHS:
            step = DAY // len(numbers)
            self._report.note("hours", f"{step_text(step)} slots from {numbers[0]}", guessed=True)
            return {number: slot * step for slot, number in enumerate(numbers.tolist())}.get
        odd = (large % 100 > 59) | (large > 2400)
        if 10 * odd.sum() > len(large) or large[-1] < 100:
            raise InputError(
                f"The column {quote(self._table.names[self._column])} holds numbers up to "
                f"{large[-1]}, which are not hours, times such as 830, or all the slots of a day. "
                "Check `time_column`, or write times like 08:30.",
                field="time_column",
            )
        return lambda number: written.clock_seconds(f"{number // 100}:{number % 100:02}")

    def _numbers(self) -> Integers:
        """The column's distinct whole numbers, in order."""
        seen = np.zeros(DAY + 1, bool)
        for (array,) in self._table.batches([self._column]):
            found = whole_numbers(arrow.distinct(array)[0])
            seen[found[(found >= 0) & (found <= DAY)]] = True
        return np.flatnonzero(seen)


def warn_hour_ending(report: Report) -> None:
    report.note("hours", "1-24", guessed=True)
    report.warn(
        "hour_ending",
        "Hours run to 24 and not from 0, so each names the end of its slot: the first slot of a "
        "day starts at 00:00.",
    )


def warn_past_midnight(report: Report) -> None:
    report.warn(
        "days_past_midnight",
        "Times of day run past 24:00, as in a timetable. They were moved to the next date.",
    )


def warn_kept_on_date(report: Report) -> None:
    report.warn(
        "days_past_midnight",
        "Under each date the hours run on past midnight, and were kept on that date. If they "
        "belong to the next one, correct their dates.",
    )
