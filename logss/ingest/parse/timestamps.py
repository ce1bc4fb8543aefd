"""One column of dates or timestamps as seconds: typed, numeric or text."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from logss.ingest import arrow
from logss.ingest.formats.contents import Table
from logss.ingest.parse.numbers import BLANKS
from logss.ingest.report import Report, quote
from logss.time import written
from logss.time.wall_time import EARLIEST, LATEST, PER_SECOND, Integers, epoch_unit
from solver import InputError
from solver.layout import DAY, HOUR, MINUTE

# Stand-ins for a time, so far before any real one that adding a clock time keeps them apart.
BLANK, UNREADABLE = np.int64(-(2**61)), np.int64(-(2**60))
NAIVE = np.int64(2**40)

_NUMERIC = r"^\d+(\.\d*)?([eE]\+?\d+)?$"
_SPREADSHEET_EPOCH = 25_569


@dataclass(frozen=True)
class Stamps:
    """Times as written, and their offsets from UTC: one for all, or one each, or ``NAIVE``."""

    seconds: Integers
    offsets: np.int64 | Integers = NAIVE


def from_fields(year: Integers, month: Integers, day: Integers) -> Integers:
    """Midnight of each date, or UNREADABLE where there is no such date."""
    months = ((year.clip(0, 9999) - 1970) * 12 + month.clip(1, 12) - 1).astype("M8[M]")
    first, following = (m.astype("M8[D]").astype(np.int64) for m in (months, months + 1))
    real = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    return np.where(real, (first + day - 1) * DAY, UNREADABLE)


def as_numbers(array: pa.Array) -> NDArray[np.float64]:
    """A column's plain, unsigned numbers; NaN for anything else."""
    if not arrow.is_text(array.type):
        return arrow.filled(array, np.nan).astype(np.float64)
    texts, index = arrow.texts(array)
    numeric = arrow.matches(texts, _NUMERIC)
    numbers = np.full(len(texts), np.nan)
    numbers[numeric] = arrow.raw(arrow.select(texts, numeric).cast(pa.float64()))
    return arrow.spread(numbers, index, np.nan)


def whole_numbers(array: pa.Array) -> Integers:
    """Whole numbers from 0, and months by name; -1 for anything else."""
    numbers = as_numbers(array)
    if arrow.is_text(array.type) and np.isnan(numbers).any():
        texts, index = arrow.texts(array)
        months = [written.month_number(text) or np.nan for text in texts.to_pylist()]
        numbers = np.fmax(numbers, arrow.spread(months, index, np.nan))
    whole = (numbers >= 0) & (numbers < 2**31) & (numbers == np.floor(numbers))
    return np.where(whole, numbers, -1).astype(np.int64)


def numeric_format(sample: pa.Array) -> str | None:
    """How a column of numbers tells the time, judged by their size; None if it does not."""
    kind = sample.type
    if not (arrow.is_text(kind) or pa.types.is_integer(kind) or pa.types.is_floating(kind)):
        return None
    numbers = as_numbers(sample)
    numbers = numbers[np.isfinite(numbers)]
    if 2 * len(numbers) <= len(sample) - sample.null_count:
        return None
    middle = float(np.sort(numbers)[len(numbers) // 2])
    for digits in (8, 10, 12, 14):
        name = "yyyymmddhhmmss"[:digits]
        has_year = 1970 <= middle / 10 ** (digits - 4) < 2100
        if has_year and np.mean(_from_numbers(numbers, name).seconds > EARLIEST) > 0.9:
            return name
    # Of six digits, the last two are the day if they count up by one.
    gaps = np.diff(np.unique(numbers))
    if 1e5 < middle < 1e6 and len(gaps) > 1 and np.median(gaps) == 1:
        dated = _from_numbers(numbers, "yymmdd").seconds > EARLIEST
        return "yymmdd" if dated.all() else None
    if 3e8 < middle / PER_SECOND[unit := epoch_unit(middle)] < 4.2e9:
        return f"epoch {unit}"
    # A count of slots may have such a middle too, but it starts low.
    return "spreadsheet" if 30_000 < middle < 60_000 and np.mean(numbers < 20_000) < 0.1 else None


def _from_numbers(numbers: NDArray[Any], form: str) -> Stamps:
    blank = np.isnan(numbers)
    numbers = np.where(blank, 0, numbers).clip(-9e18, 9e18)
    offsets = NAIVE
    if form == "yymmdd":
        numbers, form = numbers + np.where(numbers < 7e5, 2e7, 1.9e7), "yyyymmdd"
    if form.startswith("epoch"):
        # The millisecond makes up for float64's rounding of nanoseconds.
        seconds = np.floor(numbers / PER_SECOND[form.split()[1]] + 1e-3).astype(np.int64)
        offsets = np.int64(0)
    elif form == "spreadsheet":
        seconds = np.rint((numbers.clip(0, 1e6) - _SPREADSHEET_EPOCH) * DAY).astype(np.int64)
    else:
        digits = numbers.clip(0, 1e14).astype(np.int64).clip(0, 10 ** len(form))
        day, clock = np.divmod(digits * 10 ** (14 - len(form)), 10**6)
        hour, minute, second = clock // 10**4, clock // 100 % 100, clock % 100
        seconds = from_fields(day // 10**4, day // 100 % 100, day % 100)
        seconds += hour * HOUR + minute * MINUTE + second
        seconds[(clock > 240_000) | (minute > 59) | (second > 59)] = UNREADABLE
    return Stamps(np.where(blank, BLANK, _in_range(seconds)), offsets)


def _in_range(seconds: Integers) -> Integers:
    """Years such as 0001 and 9999 are placeholders, not times."""
    if len(seconds) and (seconds.min() < EARLIEST or seconds.max() >= LATEST):
        return np.where((seconds < EARLIEST) | (seconds >= LATEST), UNREADABLE, seconds)
    return seconds


class StampColumn:
    """Parses the batches of one column. The order of day and month is decided once."""

    def __init__(self, table: Table, column: int, order: str | None, report: Report) -> None:
        self._table, self._column, self._report = table, column, report
        self._order = order
        self._numeric = numeric_format(table.sample(column))
        if self._numeric:
            report.note("time_format", self._numeric, guessed=True)

    def __call__(self, array: pa.Array) -> Stamps:
        kind = array.type
        if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
            return typed_stamps(array)
        form = self._numeric
        if self._table.joined and array[:200].null_count < len(array[:200]):
            form = numeric_format(array[:200]) or (None if arrow.is_text(kind) else form)
        if form == "spreadsheet":
            shift = self._table.member([self._column])[0].serial_shift
            return _from_numbers(as_numbers(array) + shift, form)
        if form:
            return _from_numbers(as_numbers(array), form)
        if not arrow.is_text(kind):
            return Stamps(arrow.filled(array, BLANK, np.full(len(array), UNREADABLE)))
        texts, index = arrow.texts(array)
        found = self._parse(texts)
        offsets = found.offsets
        if isinstance(offsets, np.ndarray):
            offsets = arrow.spread(offsets, index, NAIVE)
        return Stamps(arrow.spread(found.seconds, index, BLANK), offsets)

    def _parse(self, texts: pa.Array) -> Stamps:
        if len(texts) and texts[0].as_py()[4:5] == "-":
            in_utc = any(pc.all(pc.ends_with(texts, end)).as_py() for end in ("Z", "+00:00", "+00"))
            for unit in ("s", "ns"):
                typed = arrow.try_cast(texts, pa.timestamp(unit, "UTC" if in_utc else None))
                if typed is not None:
                    return typed_stamps(typed)
        # Days and clock times repeat, so each is parsed once however many rows there are.
        (days, day), (clocks, clock), (ticks, tick), (rests, rest) = _split(texts)
        after = [written.after_clock(text) for text in rests]
        tails = [tail or ("", None, "") for tail in after]
        if any(year for *_, year in tails):
            days, day = _combine(days, day, [year for *_, year in tails], rest)
        if any(half for half, *_ in tails):
            halves = [half and f"{half}m" for half, *_ in tails]
            clocks, clock = _combine(clocks, clock, halves, rest)
        times = [written.clock_seconds(text) if text else 0 for text in clocks]
        seconds = (
            arrow.spread([self._day(text) for text in days], day, UNREADABLE)
            + arrow.spread([UNREADABLE if s is None else s for s in times], clock, np.int64(0))
            + arrow.spread([min(int(text or 0), 59) for text in ticks], tick, np.int64(0))
            + arrow.spread([0 if tail else UNREADABLE for tail in after], rest, np.int64(0))
        )
        failed = seconds < EARLIEST
        seconds[failed] = [
            BLANK if text.casefold() in BLANKS or text == "NaT" else UNREADABLE
            for text in arrow.select(texts, failed).to_pylist()
        ]
        if all(offset is None for _, offset, _ in tails):
            return Stamps(seconds)
        offsets = [NAIVE if offset is None else offset for _, offset, _ in tails]
        return Stamps(seconds, arrow.spread(offsets, rest, NAIVE))

    def _day(self, text: str) -> int:
        found = written.date_fields(text)
        if found is None:
            return int(UNREADABLE)
        fields, ordered = found
        name = self._table.names[self._column]
        if not ordered and self._order is None:
            self._order = _decide_order(self._all_days(), name)
            self._report.note("date_order", self._order, guessed=True)
        order = "ymd" if ordered else str(self._order)
        day = written.in_order(fields, order)
        if day is None and not ordered:
            other = "mdy" if order == "dmy" else "dmy"
            if written.in_order(fields, other) is not None:
                raise InputError(
                    f"The date {quote(text)} in {quote(name)} can only be {other}, but the column "
                    f"is read as {order}. Check `date_order`, and write all dates in one order.",
                    field="date_order",
                )
        return int(UNREADABLE) if day is None else day * DAY

    def ending_shift(self, known: int = 0) -> int:
        """The seconds to go back by, if the texts name the ends of their slots."""
        sample = self._table.sample(self._column)
        if self._numeric or not arrow.is_text(sample.type):
            return 0
        (days, _), (clocks, _) = _split(arrow.texts(sample)[0])[:2]
        if not known and "24" not in {clock[:2] for clock in clocks} and len(days) > 1:
            return 0

        def seconds(array: pa.Array) -> Integers:
            texts = _split(arrow.texts(array)[0])[1][0] if arrow.is_text(array.type) else []
            return np.array([written.clock_seconds(text) or 0 for text in texts], np.int64)

        batches = self._table.batches([self._column])
        return shift_of_endings(seconds(sample), (seconds(array) for (array,) in batches), known)

    def _all_days(self) -> Iterator[list[str]]:
        for (array,) in self._table.batches([self._column]):
            yield _split(arrow.texts(array)[0])[0][0]


def shift_of_endings(sample: Integers, everything: Iterable[Integers], known: int = 0) -> int:
    """The length of a slot, if times of day run up to 24:00 and none is 00:00; otherwise 0.

    If it is ``known`` from earlier rows, these need not reach 24:00.
    """
    sample = sample[sample >= 0]
    if not len(sample) or not sample.all() or (sample % (5 * MINUTE)).any():
        return 0
    if known:
        return known
    if sample.min() > HOUR and sample.max() < DAY:
        return 0
    seen, later = np.zeros(DAY + 1, bool), False
    for seconds in everything:
        seen[seconds[(seconds >= 0) & (seconds <= DAY)]] = True
        later |= bool((seconds > DAY).any())
        if seen[0]:
            return 0
    clocks = np.flatnonzero(seen)
    step = int(np.diff(clocks, prepend=0).min(initial=DAY))
    if later and clocks[:1].sum() > step:  # a day of service, as from 05:00 to 25:00
        return 0
    return step if seen[DAY] and 2 * step * len(clocks) >= DAY else 0


def typed_stamps(array: pa.Array) -> Stamps:
    kind, numbers = array.type, arrow.raw(array)
    if pa.types.is_date32(kind):
        seconds = numbers.astype(np.int64) * DAY
    else:
        seconds = numbers // PER_SECOND[getattr(kind, "unit", "ms")]
    aware = getattr(kind, "tz", None)
    return Stamps(arrow.filled(array, BLANK, _in_range(seconds)), np.int64(0) if aware else NAIVE)


def _split(texts: pa.Array) -> list[tuple[list[str], NDArray[Any]]]:
    """The distinct dates, clock times, seconds and endings, each with the rows' indexes."""
    if arrow.matches(texts, written.BARE).any():
        texts = pc.replace_substring_regex(texts, written.BARE, written.BARE_SPELLED)
    parts = map(arrow.distinct, pc.extract_regex(texts, written.STAMP).flatten())
    return [(values.to_pylist(), index) for values, index in parts]


def _combine(
    left: list[str], left_index: NDArray[Any], right: list[str], right_index: NDArray[Any]
) -> tuple[list[str], NDArray[Any]]:
    """The distinct pairs of two parts, joined by a space."""
    keys = np.where(left_index < 0, 0, left_index.astype(np.int64) * len(right) + right_index)
    pairs, index = np.unique(keys, return_inverse=True)
    joined = [f"{left[k // len(right)]} {right[k % len(right)]}".strip() for k in pairs.tolist()]
    return joined, np.where(left_index < 0, -1, index)


def _decide_order(batches: Iterable[list[str]], column: str) -> str:
    """Day-first or month-first, from the first batches of dates that allow only one."""
    example = None
    for texts in batches:
        unordered = {
            t: found[0] for t in texts if (found := written.date_fields(t)) and not found[1]
        }
        days = {
            order: [written.in_order(fields, order) for fields in unordered.values()]
            for order in ("dmy", "mdy", "ymd")
        }
        valid = {order: [day for day in days[order] if day is not None] for order in days}
        best = max(("dmy", "mdy"), key=lambda order: len(valid[order]))
        if (
            len(valid["ymd"]) >= len(valid[best]) > 1
            and (max(valid["ymd"]) - min(valid["ymd"]) < max(valid[best]) - min(valid[best]))
            and len(valid["dmy"]) != len(valid["mdy"])
        ):
            raise InputError(
                f"Dates in {quote(column)} such as {quote(next(iter(unordered)))} may start with "
                "the year. If they do, set `date_order` to ymd; otherwise to dmy or mdy.",
                field="date_order",
            )
        if len(valid["dmy"]) != len(valid["mdy"]):
            return best
        example = example or next((t for t, (a, b, _) in unordered.items() if a != b), None)
    if example is None:
        return "dmy"
    raise InputError(
        f"Dates in {quote(column)} such as {quote(example)} could be day-first or month-first, "
        "and no row settles it. Set `date_order` to dmy or mdy.",
        field="date_order",
    )
