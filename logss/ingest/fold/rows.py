"""A table's rows as wall times, location numbers and values, with a count of those dropped."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from logss.ingest import arrow
from logss.ingest.context import ReadContext
from logss.ingest.fold.dated_times import Times
from logss.ingest.formats.contents import Table
from logss.ingest.parse.ids import Labels
from logss.ingest.parse.missing import MissingValues
from logss.ingest.parse.numbers import Numbers
from logss.ingest.parse.timestamps import BLANK, UNREADABLE
from logss.ingest.report import Report, plural, quote
from logss.ingest.roles.plan import Plan
from logss.time.wall_time import EARLIEST, LATEST, Integers
from solver import InputError
from solver.layout import DAY
from solver.result import Mask

_KEPT_BYTES = 2**28


@dataclass(frozen=True)
class RowBlock:
    """n rows. ``values`` is (1, n) with ``codes``, (locations, n) without, and None for trips.

    ``part`` numbers the file, or the stretch under one header, that the rows are from.
    """

    walls: Integers
    codes: NDArray[np.int32] | None
    values: NDArray[Any] | None = None
    part: int = 0

    @classmethod
    def joined(cls, batches: list["RowBlock"]) -> "RowBlock":
        codes = [batch.codes for batch in batches if batch.codes is not None]
        values = [batch.values for batch in batches if batch.values is not None]
        return cls(
            np.concatenate([batch.walls for batch in batches]),
            np.concatenate(codes) if codes else None,
            np.hstack(values) if values else None,
        )

    @property
    def nbytes(self) -> int:
        return 12 * len(self.walls) + (0 if self.values is None else self.values.nbytes)

    def flat(self) -> tuple[Integers, NDArray[Any], NDArray[Any]]:
        """The time, location and value of each reading. A trip's value is 1."""
        values = np.ones((1, len(self.walls)), np.float32) if self.values is None else self.values
        by_column = np.repeat(np.arange(len(values)), len(self.walls))
        codes = by_column if self.codes is None else self.codes
        return np.tile(self.walls, len(values)), codes, values.ravel()

    def only(self, keep: Mask) -> "RowBlock":
        return self if keep.all() else self.take(keep)

    def take(self, keep: Mask | NDArray[np.intp]) -> "RowBlock":
        return RowBlock(
            self.walls[keep],
            None if self.codes is None else self.codes[keep],
            None if self.values is None else self.values[:, keep],
            self.part,
        )


class RowReader:
    """Passes over the rows that have a time in [first, stop) and a location.

    Attributes
    ----------
    snap : the seconds to round times to, for a logger whose clock wanders; or 0.
    labels : the numbers given to the locations so far.
    fraction : how far the latest pass has come.
    """

    def __init__(
        self,
        table: Table,
        plan: Plan,
        times: Callable[[list[pa.Array]], Integers],
        context: ReadContext,
        values: MissingValues,
        *,
        flags: bool = False,
    ) -> None:
        options, report = context.options, context.report
        self.table, self.plan, self.labels, self.snap = table, plan, Labels(context.limits), 0
        self._times, self._values, self._flags = times, values, flags
        self._clean = values.exact if options.cumulative else values.clean
        self._numbers = Numbers(table, plan.values, options.decimal, values.words, report)
        self._mask = Numbers(table, plan.observed, "point", set(), report)
        self._kept: list[RowBlock] | None = None
        self._tally: Counter[str] = Counter()
        self._example, self.fraction = "", 0.0

    def keys(self, first: int | None, stop: int | None) -> Iterator[RowBlock]:
        """A pass without the values. Trips have none, so theirs are kept if they are few enough."""
        kept: list[RowBlock] | None = None if self.plan.values or self.plan.observed else []
        size = 0
        for batch in self._pass(first, stop, []):
            size += batch.nbytes
            if kept is not None and size <= _KEPT_BYTES:
                kept.append(batch)
            else:
                kept = None
            yield batch
        self._kept = kept

    def batches(self, first: int | None, stop: int | None) -> Iterator[RowBlock]:
        """A pass with the values, within the window of the pass before."""
        if self._kept is None:
            yield from self._pass(first, stop, self.plan.values + self.plan.observed)
        count = len(self._kept or ())
        while self._kept:
            batch = self._kept.pop()
            self.fraction = 1 - len(self._kept) / count
            if (inside := _inside(batch.walls, first, stop)) is not None:
                batch = batch.only(inside)
            if len(batch.walls):
                yield batch

    def _pass(self, first: int | None, stop: int | None, extra: list[int]) -> Iterator[RowBlock]:
        plan, self._tally = self.plan, Counter()
        keys, copies = len(plan.time) + len(plan.location), len(plan.clocks) or 1
        for arrays in self.table.batches(plan.time + plan.location + extra):
            part = self.table.part  # before a parser makes a pass of its own
            walls = self._walls(arrays[: len(plan.time)])
            self._tally["rows"] += len(arrays[0])
            self.fraction = self.table.fraction
            keep = _inside(walls, first, stop)
            if keep is not None:
                keep = keep.reshape(copies, -1)
                rows = np.logical_or.reduce(keep)
                self._count_dropped(walls[: len(rows)], rows, arrays)
                if not rows.any():
                    continue
                arrays = [arrow.select(array, rows) for array in arrays]
                walls, keep = walls.reshape(copies, -1)[:, rows].ravel(), keep[:, rows].ravel()
            codes = self.labels(arrays[len(plan.time) : keys]) if plan.location else None
            if plan.clocks:
                codes = np.zeros(len(walls), np.int32) if codes is None else np.tile(codes, copies)
            batch = RowBlock(
                walls, codes, self._read_values(arrays[keys:]) if extra else None, part
            )
            if keep is not None:
                batch = batch.only(keep)
            if batch.codes is not None and batch.codes.min() < 0:
                self._tally["no location"] += int((batch.codes < 0).sum()) // copies
                batch = batch.only(batch.codes >= 0)
            if len(batch.walls):
                yield batch

    def _walls(self, arrays: list[pa.Array]) -> Integers:
        times, snap = self._times, self.snap
        walls = times(arrays, snap) if isinstance(times, Times) else times(arrays)
        return (walls + snap // 2) // snap * snap if snap else walls

    def _read_values(self, arrays: list[pa.Array]) -> NDArray[Any]:
        count = len(self.plan.values)
        values: NDArray[Any]
        if not count:
            values = np.ones((1, len(arrays[0])), np.float32)
        elif self._flags:
            values = self._values.observed(self._numbers(arrays, flags=True)).astype(np.float32)
        else:
            values = self._clean(self._numbers(arrays[:count]))
        if self.plan.observed:
            self._values.hide(values, self._values.observed(self._mask(arrays[count:], flags=True)))
        return values.reshape(1, -1) if self.plan.clocks else values

    def _count_dropped(self, walls: Integers, keep: Mask, arrays: list[pa.Array]) -> None:
        blank = walls < (BLANK + UNREADABLE) // 2
        unreadable = ~blank & (walls < EARLIEST - 2 * DAY)
        self._tally["blank"] += int(blank.sum())
        self._tally["unreadable"] += int(unreadable.sum())
        self._tally["outside"] += int((~keep & ~blank & ~unreadable).sum())
        if unreadable.any() and not self._example:
            row = int(unreadable.argmax())
            cells = [array[row : row + 1] for array in arrays[: len(self.plan.time)]]
            self._example = " ".join(_shown(cell) for cell in cells)

    def account(self, report: Report) -> None:
        """Tell what the latest pass dropped, and refuse if it was more than a few bad times."""
        tally, field = self._tally, self.table.field
        report.note("rows", tally["rows"])
        bad = f"{plural(tally['unreadable'], 'row')} whose time cannot be read"
        bad += f", such as {quote(self._example)}"
        if tally["unreadable"] > min(max(20, tally["rows"] // 100), tally["rows"] // 2):
            raise InputError(
                f"`{field}` has {bad}. Check `time_column`, or write times like 2024-03-01 08:00.",
                field="time_column",
            )
        reasons = {
            "unreadable": ("unreadable_times", bad),
            "blank": ("rows_without_time", f"{plural(tally['blank'], 'row')} with no time"),
            "no location": (
                "rows_without_location",
                f"{plural(tally['no location'], 'row')} with no location",
            ),
            "outside": (
                "outside_window",
                f"{plural(tally['outside'], 'row')} outside `start` and `end`",
            ),
        }
        dropped = [reasons[reason] for reason in reasons if tally[reason]]
        if sum(tally[reason] for reason in reasons) >= tally["rows"]:
            raise InputError(
                f"No row of `{field}` is left: it has {' and '.join(what for _, what in dropped)}. "
                f"Check {'`start` and `end`' if tally['outside'] else 'the columns'}.",
                field="start" if tally["outside"] else field,
            )
        for code, what in dropped:
            report.warn(code, f"Dropped {what}.")


def _inside(walls: Integers, first: int | None, stop: int | None) -> Mask | None:
    """Which times are real and in the window; None if all are."""
    low = EARLIEST - 2 * DAY if first is None else first
    high = LATEST + 2 * DAY if stop is None else stop
    return None if walls.min() >= low and walls.max() < high else (walls >= low) & (walls < high)


def _shown(cell: pa.Array) -> str:
    if pa.types.is_temporal(cell.type):
        return "a year outside 1900 to 2199" if cell.is_valid()[0].as_py() else ""
    return str(cell[0].as_py())
