"""A batch's rows join those that are held, and the job's own fold makes cells of them again."""

from dataclasses import dataclass, replace

import numpy as np

from logss.ingest.fold.cells import fold_for
from logss.ingest.fold.pace import steady_spacing
from logss.ingest.fold.recent import COUNTER_SLOTS, ROW_DTYPE
from logss.ingest.fold.running_totals import Counters
from logss.ingest.fold.window import Survey
from logss.ingest.readings import Readings
from logss.ingest.report import Report, plural, quote
from logss.input_options import step_text
from logss.limits import Limits
from logss.results.measures import name_of
from logss.time import wall_time
from logss.time.wall_time import spelled
from solver import InputError, Notice
from solver.findings.context import Records
from solver.layout import DAY, MINUTE, WEEK
from solver.result import Floats, Indexes, Mask
from worker.live.result import LiveResult
from worker.live.rows import admission
from worker.live.rows.held import (
    Held,
    keys_of,
    on_the_slot,
    repeats,
    rivals,
    with_readings,
    with_trips,
)
from worker.live.rows.reading import Joining
from worker.live.rows.waiting import EARLIER_SLOTS, Slots, patience
from worker.live.state import Cells, Changes, State, stretches

_FEWEST_TIMES = 4  # that show a pace


@dataclass(frozen=True)
class FoldedBatch:
    """A batch as cells. ``state`` and ``changes`` hold all else that it changes."""

    cells: Cells
    state: State
    changes: Changes
    warnings: list[Notice]


def fold(
    readings: Readings, result: LiveResult, joining: Joining, now: int, limits: Limits
) -> FoldedBatch:
    """Raises ``InputError``, or ``admission.TooEarly``."""
    calendar, state = result.calendar, result.state.model_copy(deep=True)
    held = Held(result, readings.measure)
    report = Report(warnings=list(readings.warnings))
    joining = _with_pace(joining, readings, held, calendar.step)
    # A logger's clock may wander.
    steady = joining.aggregate is None or (joining.spacing and joining.aggregate in ("sum", "mean"))
    slow = steady and (joining.spacing or calendar.step) > MINUTE
    unit = joining.rounding or (MINUTE if slow else 1)
    readings = replace(readings, walls=(readings.walls + unit // 2) // unit * unit)

    keep = admission.timely(readings, result, now, limits, report)
    new = np.empty(np.count_nonzero(keep), ROW_DTYPE)
    new["wall"] = readings.walls[keep]
    new["row"] = admission.rows_of(
        readings.ids, readings.codes[keep], result, state, limits, report
    )
    new["value"] = 1 if readings.values is None else readings.values[keep]
    state.since = state.since or int(calendar.walls(result.fit.end)[0])

    grown = result.with_state(state)
    folder = _Folder(grown, held, joining, limits, report, new, readings.measure)
    counts = joining.aggregate == "count" and readings.values is not None
    if joining.aggregate is None:
        cells = folder.singles(new, state.since)
    elif (readings.step and (readings.step == calendar.step or joining.aggregate == "totals")) or (
        counts and on_the_slot(new, calendar).all()
    ):
        cells = folder.whole_cells(new)
    else:
        cells = folder.joined(new, widened=grown.city_row > result.city_row)
    return FoldedBatch(
        replace(cells, measure=readings.measure), state, folder.changes, report.warnings
    )


def _with_pace(joining: Joining, readings: Readings, held: Held, step: int) -> Joining:
    """Where no job has told the rows' pace, the recent ones show it as they would to a job."""
    if joining.spacing is not None or joining.aggregate not in ("sum", "mean"):
        return joining
    rows = held.of(held.times[-2 * EARLIER_SLOTS :])
    walls, rounding = np.r_[rows["wall"], readings.walls], None
    survey = Survey.of([(0, walls)], distinct=True)
    if survey.times.size >= _FEWEST_TIMES and survey.wanders():
        rounding = MINUTE
        survey = Survey.of([(0, (walls + MINUTE // 2) // MINUTE * MINUTE)], distinct=True)
    spacing = steady_spacing(survey, max(len(readings.ids), np.unique(rows["row"]).size))
    known = spacing and survey.times.size >= _FEWEST_TIMES and step % spacing == 0
    return Joining(joining.aggregate, spacing if known else 0, rounding)


class _Folder:
    """Each public method takes the batch's rows. Matrices are slot x location."""

    def __init__(
        self,
        result: LiveResult,
        held: Held,
        joining: Joining,
        limits: Limits,
        report: Report,
        new: Records,
        measure: int,
    ) -> None:
        self._measure = measure
        self._result, self._calendar, self._held = result, result.calendar, held
        self._aggregate, self._spacing = joining.aggregate, joining.spacing or None
        self._limits, self._report = limits, report
        self._touched = self._checked(np.unique(self._calendar.locate(new["wall"])))
        self.changes = Changes()

    def singles(self, new: Records, since: int) -> Cells:
        """Each cell is one reading. One that is dated at its slot's start needs no row held."""
        calendar, times = self._calendar, self._touched
        since = max(self._held.first, calendar.locate(np.array([since]))[0])
        plain = times[(times >= since) & (times < self._result.clock.extent)]
        plain = plain[~np.isin(plain, self._held.times)]
        values = self._read("observed", plain)[:, :-1]
        at, row = np.nonzero(~np.isnan(values))
        implied = np.empty(at.size, ROW_DTYPE)
        implied["wall"], implied["row"] = calendar.walls(plain)[at], row
        implied["value"] = values[at, row]
        held = np.concatenate([self._held.of(times), implied])

        new["value"] = new["value"].astype(np.float32)
        late, other = rivals(held, new, calendar)
        for at in np.flatnonzero(late)[:1]:
            t, row = calendar.locate(new["wall"])[at], new["row"][at]
            error = self._clash(t, row, held["value"][other[at]], new["value"][at])
            if 2 * late.sum() > late.size:
                raise error
            self._report.warn(
                "slot_taken", f"Dropped {plural(int(late.sum()), 'reading')}. {error}"
            )
        new = new[~late]
        slots = self._slots(with_readings(held, new, calendar, by_slot=True), times)
        needed = np.isin(times, self._held.times) | (slots.counts > 1).any(axis=1)
        needed[slots.at[~on_the_slot(slots.rows, calendar)]] = True
        self.changes = self._held.put(slots.rows, times[needed])
        return _cells(times, self._values(slots, None), self._slots(new, times).counts > 0)

    def whole_cells(self, new: Records) -> Cells:
        """The batch holds cells, which take the place of the rows that they were made of."""
        held, slots = self._held.of(self._touched), self._slots(new, self._touched)
        kept = ~np.isin(keys_of(held, self._calendar), keys_of(new, self._calendar))
        self.changes = self._held.put(held[kept], self._touched)
        values = self._values(slots, "mean" if self._aggregate == "mean" else "sum", whole=True)
        return _cells(self._touched, values, slots.counts > 0)

    def joined(self, new: Records, *, widened: bool) -> Cells:
        """Each cell joins several rows. ``widened`` says that the batch adds a location."""
        calendar, held, trips = self._calendar, self._held, self._aggregate == "count"
        was_filling = held.filling()
        new = self._without_fragments(self._without_repeats(new))
        old = held.of(self._touched)
        rows = with_trips(old, new) if trips else with_readings(old, new, calendar, by_slot=False)
        self.changes = held.put(rows, self._touched)
        filling = held.filling()
        filling = int(self._touched[-1]) if filling is None else filling

        written = self._to_write(
            self._result.clock.now if was_filling is None else was_filling, filling
        )
        if trips and widened:  # The newcomer had no trips until now.
            written = np.union1d(written, held.times)
        times = self._checked(np.union1d(written, self._around(written)))
        slots, stored = self._slots(held.of(times), times), self._read("observed", times)
        values, own = self._values(slots, self._aggregate), slots.counts > 0
        named = self._slots(new, times).counts > 0
        sealed = self._sealed(stored, own) & ~named
        due = self._due(slots, filling, np.where(sealed, stored[:, :-1], values))
        chosen, touched = np.isin(times, written)[:, None], np.isin(times, self._touched)[:, None]
        self._warn(slots, touched & own & ~due, chosen & own & due & np.isnan(stored[:, :-1]))
        # A job's last slot may have been unfinished, so one that is not due loses its value.
        chosen = chosen & (due | touched) & (own | named | (trips & ~sealed))
        return _cells(times, np.where(due, values, np.float32(np.nan)), chosen)

    def _to_write(self, was_filling: int, filling: int) -> Indexes:
        """The batch's slots, and those whose wait may have ended with it."""
        times, held, step = self._touched, self._held.times, self._calendar.step
        if self._aggregate == "count":  # Between trips, a slot with none counts 0.
            runs = stretches(np.union1d(times, [was_filling, filling]), DAY // step + 1)
            spans = [
                np.arange(*run) for run in runs if ((times >= run[0]) & (times < run[1])).any()
            ]
            times = np.concatenate(spans)
            times = times[(times >= 0) & self._calendar.exists(times)]
        if self._aggregate == "totals":  # A total ends one rise, and may show up a stray.
            times = np.union1d(times, np.intersect1d(np.add.outer(times, [-2, -1, 1]), held))
        return np.union1d(times, held[(held >= was_filling - patience(step)) & (held <= filling)])

    def _around(self, times: Indexes) -> Indexes:
        """The other slots with rows that bear on these."""
        held, calendar = self._held.times, self._calendar
        if self._aggregate == "count" or held.size == 0:
            return times
        near = COUNTER_SLOTS if self._aggregate == "totals" else EARLIER_SLOTS
        at = np.add.outer(np.searchsorted(held, times), np.arange(-near, near + 1))
        around = held[np.unique(at.clip(0, held.size - 1))]
        if self._aggregate == "sum":  # The day before shows how many rows the repeated hour has.
            around = np.r_[around, np.intersect1d(times - calendar.slots, held)]
        return np.asarray(around)

    def _due(self, slots: Slots, filling: int, values: Floats) -> Mask:
        if self._aggregate == "totals":
            return slots.over(filling)
        if self._aggregate == "mean" or (self._aggregate == "sum" and self._spacing):
            return slots.full(self._spacing) | slots.over(filling)
        expected, lower = (self._read(name, slots.times)[:, -1] for name in ("expected", "lower"))
        away = slots.interrupted(expected) & (np.nansum(values, axis=1) < lower)
        return np.broadcast_to((slots.ended(filling) & ~away)[:, None], values.shape)

    def _sealed(self, stored: Floats, own: Mask) -> Mask:
        """The cells that are made of rows which are not held."""
        known = ~np.isnan(stored[:, :-1]) & ~own
        return np.asarray(known & (stored[:, :-1] != 0) if self._aggregate == "count" else known)

    def _without_repeats(self, new: Records) -> Records:
        """A steady reading counts once, whether it comes again in this batch or in a later one."""
        if not self._spacing or self._aggregate not in ("sum", "mean"):
            return new
        held = self._held
        again = repeats(held.of(held.times[-2 * EARLIER_SLOTS :]), new, self._calendar)
        if count := int(np.count_nonzero(again)):
            self._report.warn(
                "repeated_rows", f"Left out {plural(count, 'reading')} that the batch repeats."
            )
        return np.asarray(new[~again])

    def _without_fragments(self, new: Records) -> Records:
        """There is nothing to add rows to in a sealed cell. Only enough to make it anew will do."""
        times, step = self._touched, self._calendar.step
        stored, slots = self._read("observed", times), self._slots(new, times)
        sealed = self._sealed(stored, self._slots(self._held.of(times), times).counts > 0)
        sealed &= slots.counts > 0
        if self._aggregate == "totals" or not sealed.any():
            return new
        if self._aggregate == "count":
            had = np.sum(stored[:, :-1], axis=1, where=sealed)
            sent = np.sum(self._values(slots, "count"), axis=1, where=sealed)
            enough = ((2 * sent >= had) & ~slots.interrupted(had))[:, None]
        elif times.size > 2 and on_the_slot(new, self._calendar).all():
            return new  # These are the cells themselves.
        elif self._spacing:
            enough = slots.counts >= 0.9 * (step // self._spacing)
        else:
            enough = slots.spanned()[:, None]
        dropped = (sealed & ~enough)[slots.at, new["row"]] & ~np.isnan(new["value"])
        if dropped.any():
            self._report.warn(
                "slot_closed",
                f"Dropped {plural(int(dropped.sum()), 'row')}, the first at "
                f"{spelled(new['wall'][dropped].min())}: the other rows of that slot are not held, "
                "so there is nothing to add to. To change it, send the slot whole.",
            )
        return np.asarray(new[~dropped])

    def _values(self, slots: Slots, aggregate: str | None, *, whole: bool = False) -> Floats:
        """What a job makes of these rows. If they are ``whole`` cells, each has one reading."""
        calendar, rows, count = self._calendar, slots.rows, slots.locations
        if aggregate == "totals":
            values = np.full(slots.counts.shape, np.nan, np.float32)
            if rows.size:
                counters = Counters(rows["wall"], rows["row"], rows["value"], calendar.timezone)
                rises = counters.rises(calendar.step)
                at = np.searchsorted(slots.times, calendar.locate(rises.walls))
                values[at, rises.codes] = rises.values
            return values
        if whole and slots.counts.max() == 1:
            aggregate = None
        week = 7 * calendar.slots
        first, last = int(slots.times[0]) // week, int(slots.times[-1]) // week
        start = wall_time.to_datetime(calendar.origin + first * WEEK)
        folding = fold_for(
            aggregate,
            calendar.model_copy(update={"start": start, "weeks": last + 1 - first}),
            count,
            Report(),
            spacing=calendar.step if whole else self._spacing,
            clash=lambda t, row, one, other: self._clash(t + first * week, row, one, other),
            times=slots.times - first * week,
        )
        folding.add(slots.at * count + rows["row"], rows["value"].astype(np.float32))
        return folding.finish()[:-1]

    def _clash(self, t: int, row: int, one: float, other: float) -> InputError:
        return InputError(
            f"Readings with different values ({one:.7g} and {other:.7g}) fall in one slot of "
            f"{step_text(self._calendar.step)}: {quote(self._result.ids[row])} at "
            f"{spelled(self._calendar.walls(t))}. Send one, or begin the dataset with `aggregate` "
            "set to sum or mean.",
            field="value",
        )

    def _warn(self, slots: Slots, waiting: Mask, given: Mask) -> None:
        if (times := slots.times[waiting.any(axis=1)]).size:
            self._report.warn(
                "slot_filling",
                f"Not whole, and so not judged: cells of {plural(times.size, 'slot')}, the last at "
                f"{spelled(self._calendar.walls(times[-1]))}.",
            )
        if self._aggregate == "sum" and self._spacing:
            most = np.minimum(slots.counts.max(axis=0), self._calendar.step // self._spacing)
            if short := int(np.count_nonzero(given & (slots.counts < most))):
                self._report.warn(
                    "partial_slots",
                    f"{plural(short, 'cell')} summed fewer readings than is usual for their "
                    "location, and may show as false drops until the rest are sent.",
                )

    def _slots(self, rows: Records, times: Indexes) -> Slots:
        return Slots(rows, times, self._result.city_row, self._calendar)

    def _read(self, name: str, times: Indexes) -> Floats:
        """With the city as a last column."""
        rows, name = np.arange(self._result.city_row + 1), name_of(name, self._measure)
        parts = [self._result.rows(name, rows, *run).T for run in stretches(times, 1)]
        return np.concatenate(parts) if parts else np.empty((0, rows.size), np.float32)

    def _checked(self, times: Indexes) -> Indexes:
        cells = times.size * self._result.city_row
        self._limits.check(
            "max_batch_cells", cells, "Slots x locations in the batch", "Send it in parts"
        )
        return times


def _cells(times: Indexes, values: Floats, chosen: Mask) -> Cells:
    at, rows = np.nonzero(chosen)
    return Cells(rows, times[at], values[at, rows])
