"""Tables that tell the time by counting: slot, weekday and week, or one running number."""

import math
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from logss.ingest.fold.window import requested_window
from logss.ingest.formats.contents import Table
from logss.ingest.parse.timestamps import UNREADABLE, whole_numbers
from logss.ingest.report import quote
from logss.ingest.roles.plan import Plan
from logss.input_options import InputOptions, parse_step
from logss.time import wall_time
from logss.time.wall_time import LATEST, Integers
from solver import InputError
from solver.layout import DAY, MINUTE, WEEK


@dataclass(frozen=True)
class Grid:
    """Integer columns slot, weekday and week as times. ``first`` holds the lowest of each."""

    slots: int
    first: tuple[int, ...] = (0, 0, 0)
    origin: int = wall_time.monday(0)
    zone: str | None = None

    @classmethod
    def survey(cls, table: Table, plan: Plan, options: InputOptions) -> "Grid":
        low, high = np.full(3, 2**31), np.full(3, -1)
        for arrays in table.batches(plan.time):
            for axis, numbers in enumerate(map(whole_numbers, arrays)):
                low[axis] = numbers.min(where=numbers >= 0, initial=low[axis])
                high[axis] = numbers.max(initial=high[axis])
        given = DAY // parse_step(options.step) if options.step else None
        # Slots that count from 1 end on the number of slots, which divides the day.
        from_one = low[0] >= 1 and high[0] >= 1 and high[0] == (given or high[0])
        from_one = from_one and 1440 % high[0] == 0 and 1440 % (high[0] + 1) != 0
        first = (int(from_one), int(low[1] >= 1 and high[1] == 7), int(low[2]))
        slots = given or int(high[0]) + 1 - first[0]
        if high.min() < 0 or high[1] - first[1] > 6 or not high[0] - first[0] < slots <= 1440:
            raise InputError(
                f"The columns slot, weekday and week run up to {high.tolist()}. They must be whole "
                "numbers from 0, with 7 weekdays and as many slots as `step` gives a day, at most "
                "1,440.",
                field="step" if given else "data",
            )
        origin = wall_time.monday(0)
        if options.start:
            origin = wall_time.to_seconds(wall_time.parse_moment(options.start))
            if origin != wall_time.monday(origin):
                raise InputError(
                    "With slot, weekday and week columns, `start` dates the first week. Set it "
                    "to that week's Monday.",
                    field="start",
                )
        if origin + (int(high[2]) - first[2] + 1) * WEEK > LATEST:
            raise InputError(
                f"The column week runs from {low[2]:,} to {high[2]:,}, over centuries. Number the "
                "weeks 0, 1, 2 and so on.",
                field="data",
            )
        return cls(slots, first, origin, options.timezone)

    def __call__(self, arrays: list[pa.Array]) -> Integers:
        slot, weekday, week = (
            whole_numbers(a) - low for a, low in zip(arrays, self.first, strict=True)
        )
        seconds = self.origin + week * WEEK + weekday * DAY + slot * (DAY // self.slots)
        real = (slot >= 0) & (slot < self.slots) & (weekday >= 0) & (weekday < 7) & (week >= 0)
        return np.where(real, seconds, UNREADABLE)


@dataclass(frozen=True)
class Ticks:
    """One column of whole numbers that rises by ``unit`` in each slot from ``first``."""

    slots: int
    first: int = 0
    unit: int = 1
    origin: int = wall_time.monday(0)
    zone: str | None = None

    @classmethod
    def survey(cls, table: Table, plan: Plan, options: InputOptions) -> "Ticks":
        step, name = parse_step(options.step or ""), quote(table.names[plan.time[0]])
        low, high, unit = 2**31, -1, 0
        for (array,) in table.batches(plan.time):
            numbers = whole_numbers(array)
            if len(numbers := numbers[numbers >= 0]):
                known = high if high >= 0 else int(numbers[0])
                unit = math.gcd(unit, int(np.gcd.reduce(numbers - known)))
                low, high = min(low, int(numbers.min())), max(high, int(numbers.max()))
        if unit not in (1, step, step / MINUTE):
            raise InputError(
                f"The numbers in {name} are {unit:,} apart, so they do not count slots, minutes or "
                f"seconds at `step={options.step}`. Check `step` and `time_column`.",
                field="step",
            )
        start = requested_window(options, options.timezone)[0]
        origin = wall_time.monday(0) if start is None else start
        if origin + (high - low) // unit * step >= LATEST:
            raise InputError(
                f"The column {name} runs from {low:,} to {high:,}, over centuries. Check `step` "
                "and `time_column`.",
                field="step",
            )
        return cls(DAY // step, low, unit, origin, options.timezone)

    def __call__(self, arrays: list[pa.Array]) -> Integers:
        numbers = whole_numbers(arrays[0])
        seconds = self.origin + (numbers - self.first) // self.unit * (DAY // self.slots)
        return np.where(numbers >= 0, seconds, UNREADABLE)
