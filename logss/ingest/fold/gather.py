"""Places batches of rows in a tensor, and finds the span that they cover."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from logss.ingest.fold.cells import fold_for
from logss.ingest.fold.rows import RowBlock
from logss.ingest.fold.spill import Spill
from logss.ingest.ingested import Folded, Location
from logss.ingest.parse.ids import natural_order
from logss.ingest.parse.missing import MissingValues
from logss.ingest.report import Report, plural, quote
from logss.ingest.roles.plan import Plan
from logss.system import paged
from logss.time import wall_time
from logss.time.calendar import Calendar
from logss.time.clock_changes import possible_lengths, slot_lengths
from logss.time.upload_layout import Layout, folded
from solver import InputError
from solver.result import Floats, Mask

# So many trips are expected in a stretch of time that having none there is no accident.
_SURELY = 8


class Gatherer:
    """``ids`` are in the order of the rows' codes; ``spacing`` is the rows' own pace, if any.

    ``refuse`` adds advice to the description of two readings in one slot.
    """

    def __init__(
        self,
        plan: Plan,
        calendar: Calendar,
        window: tuple[int, int],
        ids: list[str],
        spacing: int | None,
        refuse: Callable[[str], InputError],
        values: MissingValues,
        report: Report,
    ) -> None:
        self._plan, self._calendar, self._refuse = plan, calendar, refuse
        self._values, self._report = values, report
        first, last = calendar.locate(np.array([window[0], window[1] - 1])).tolist()
        self._window = first, last + 1
        order = natural_order(ids) if plan.location else list(range(len(ids)))
        self._ids, self._column = [ids[code] for code in order], np.argsort(order)
        self._fold = fold_for(
            plan.aggregate, calendar, len(ids), report, spacing=spacing, clash=self._clash
        )
        self._spill = Spill() if calendar.length * len(ids) > paged.LARGE_CELLS else None
        self._skipped = slot_lengths(calendar) == 0
        self._any_skipped, self._dropped = bool(self._skipped.any()), 0
        self._seen = np.full(len(ids), not plan.location)
        self._first, self._last = calendar.length, -1

    def add(self, batch: RowBlock) -> None:
        t = self._calendar.locate(batch.walls)
        self._first, self._last = min(self._first, int(t.min())), max(self._last, int(t.max()))
        if batch.codes is not None and not self._seen.all():
            self._seen[self._column.take(batch.codes)] = True
        if self._any_skipped and (skipped := self._skipped.take(t)).any():
            self._dropped += int(skipped.sum())
            batch, t = batch.only(~skipped), t[~skipped]
        cells = t.astype(np.int64) * len(self._ids)
        if batch.codes is not None:
            cells += self._column.take(batch.codes)
        elif len(self._ids) > 1:
            cells = np.add.outer(cells, self._column).ravel()
        values = None if batch.values is None else batch.values.T.ravel()
        if values is not None and self._plan.aggregate in ("sum", "mean"):
            self._values.watch(values)
        if self._spill and self._spill.is_scattered(cells):
            self._spill.keep(cells, values)
        else:
            self._fold.add(cells, values)

    def finish(self, *, open_start: bool, open_end: bool) -> Folded:
        """An open end of the window is set by the rows."""
        for cells, values in self._spill.drain() if self._spill else ():
            self._fold.add(cells, values)
        calendar, flat = self._calendar, self._fold.finish()
        if self._dropped:
            self._report.warn(
                "skipped_hour",
                f"Dropped {plural(self._dropped, 'row')} at times that the spring clock change "
                f"skips in {calendar.timezone}. If the times are in another zone, set "
                "`source_timezone`.",
            )
        if not self._seen.all():  # locations that only stray rows named
            flat = paged.take(flat, columns=np.flatnonzero(self._seen))
        trips = self._plan.aggregate == "count"
        first, stop = self._trip_span(flat) if trips else (self._first, self._last + 1)
        span = first if open_start else self._window[0], stop if open_end else self._window[1]
        if trips:
            for outside in (flat[: span[0]], flat[span[1] :]):
                paged.fill(outside, np.nan)
            self._look_for_clock_change(flat)
            for at in paged.blocks(flat) if self._values.codes else ():
                flat[at] = self._values.clean(flat[at])
        elif "location_column" in self._report.guessed:
            self._check_guess(flat)
        Y = folded(flat, calendar.slots)
        ids = [name for name, seen in zip(self._ids, self._seen, strict=True) if seen]
        locations = [Location(location=name) for name in ids]
        return Folded(Y, calendar, Layout(shape=Y.shape, span=span), locations)

    def _by_day(self, flat: Floats) -> Floats:
        """The city's trips as days x slots."""
        totals: Floats = paged.reduce(np.add, flat, 1)
        return totals.reshape(-1, self._calendar.slots)

    def _trip_span(self, flat: Floats) -> tuple[int, int]:
        """Whole days, unless the file plainly starts or stops within one."""
        slots, (first, stop) = self._calendar.slots, self._window
        days = np.nan_to_num(self._by_day(flat)[first // slots : -(-stop // slots)])
        if np.median(days[:, : self._first % slots].sum(axis=1)) >= _SURELY:
            first = self._first
        if np.median(days[:, self._last % slots + 1 :].sum(axis=1)) >= _SURELY:
            stop = self._last + 1
        return first, stop

    def _look_for_clock_change(self, flat: Floats) -> None:
        calendar = self._calendar
        if calendar.timezone or calendar.start is None:
            return
        by_day = self._by_day(flat)
        least, most = (lengths.reshape(by_day.shape) for lengths in possible_lengths(calendar))
        usual = np.nansum(by_day, axis=0) / np.maximum((~np.isnan(by_day)).sum(axis=0), 1)
        empty = (least == 0) & (by_day == 0)
        self._ask_for_zone(empty, usual, "No trip falls", "spring")
        # Nights differ by weekday, so the measure is the same slot a week before and after.
        padded = np.pad(by_day, ((7, 7), (0, 0)), constant_values=np.nan)
        around = np.nan_to_num(np.fmax(padded[:-14], padded[14:]))
        doubled = (most == 2 * calendar.step) & (by_day > 1.5 * around)
        self._ask_for_zone(doubled, around, "Far more trips than usual fall", "autumn")

    def _ask_for_zone(self, odd: Mask, usual: NDArray[Any], found: str, season: str) -> None:
        """Warn if the ``odd`` slots of one day usually hold enough trips to tell."""
        for day in np.flatnonzero((odd * usual).sum(axis=1) >= _SURELY)[:1]:
            t = day * self._calendar.slots + odd[day].argmax()
            self._report.warn(
                "no_timezone",
                f"{found} at {self._when(t)}, which looks like the {season} clock change. Set "
                "`timezone`, or clock changes will show as anomalies.",
            )

    def _when(self, t: int) -> str:
        if self._calendar.start is None:
            return f"time index {t}"
        return wall_time.spelled(self._calendar.walls(t))

    def _check_guess(self, flat: Floats) -> None:
        """A text column that never has two values at one time describes the rows of one series."""
        read = ((~np.isnan(flat[at])).sum(axis=1).max() for at in paged.blocks(flat))
        if flat.shape[1] > 1 and max(read) == 1:
            raise InputError(
                f"Each time has a single {quote(self._report.reading['location_column'])}, so that "
                "may not name places. Set `location_column` to it if it does, or else to `none`.",
                field="location_column",
            )

    def _clash(self, t: int, location: int, one: float, other: float) -> InputError:
        return self._refuse(
            f"Rows with different values ({one:.7g} and {other:.7g}) fall in one slot: "
            f"{quote(self._ids[location])} at {self._when(t)}."
        )
