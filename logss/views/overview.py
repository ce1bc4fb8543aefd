"""Peak scores by location, over the whole window or in buckets of time."""

from dataclasses import replace

import numpy as np

from logss.input_options import seconds_in
from logss.results.describing import numbers
from logss.results.health import healthy
from logss.results.packing import row_blocks
from logss.results.summaries import signed_peaks
from logss.results.wording import duration
from logss.views import events
from logss.views.coded import Coded, CodedTable, Column, coded_directions
from logss.views.selection import Selection
from logss.views.table import ListTable, Page
from solver import InputError
from solver.findings.measurement import measure
from solver.findings.reference import Regions
from solver.layout import DAY
from solver.result import Floats, Indexes, Mask

_LADDER = ("5min", "15min", "30min", "1h", "2h", "3h", "6h", "12h", "1d", "1w", "4w", "52w")
_BUCKETS = 128


def locations(
    selection: Selection, page: Page, threshold: float | None = None, change: bool = False
) -> ListTable:
    """Only the change is that of one measure."""
    measured, rows = selection.result, selection.rows[page.slice]
    selection = replace(selection, result=measured.with_all_measures)
    places = selection.places(rows)
    found = selection.result.events(threshold)
    found = found[events.overlapping(selection, found)]
    counts = np.bincount(found["row"], minlength=selection.result.city_row + 1)
    peaks = np.zeros(rows.size, np.float32)
    if selection.stop > selection.first:
        peaks = _peaks(selection, rows, np.array([selection.first]))[:, 0]
    columns = {
        name: [getattr(place, name) for place in places]
        for name in ("location", "name", "latitude", "longitude")
    }
    columns |= {"score": numbers(np.abs(peaks)), "events": counts[rows].tolist()}
    last = selection.result.health["last_reading"]
    last = np.append(last, last.max(initial=-1))[rows]
    times = selection.result.calendar.format(np.maximum(last, 0))
    columns["health"] = numbers(_health(selection, rows))
    columns["last_reading"] = [
        time if t >= 0 else None for t, time in zip(last, times, strict=True)
    ]
    if change:  # The city is touched too, so that no place is compared with others.
        own = Regions.one(rows, selection.first, selection.stop, 0)
        sums = measure(measured.context, own, np.array([measured.city_row]))
        columns["change"] = numbers(sums.change.round(3))
    return ListTable(columns, selection.rows.size)


def _health(selection: Selection, rows: Indexes) -> Floats:
    """The share of the window's slots that are read and not faulty; for the city, the mean."""
    result, slots = selection.result, selection.result.calendar.slots
    first, stop = selection.first, selection.stop
    count = np.count_nonzero(result.calendar.exists(np.arange(first, stop)))
    if count == 0:
        return np.full(rows.size, np.nan, np.float32)
    needed = np.arange(result.city_row) if result.city_row in rows else rows
    days = slice(first // slots, -(-stop // slots))
    good = result.health["daily_healthy"][needed, days].sum(axis=1, dtype=np.int64)
    begins, ends = result.manifest.layout.span
    for low, high in (
        (max(days.start * slots, begins), first),
        (stop, min(days.stop * slots, ends)),
    ):
        read = result.read(needed, low, high)
        good -= healthy(read, needed, low, result.faults, result.city_row).sum(axis=1)
    if result.city_row in rows:
        return np.asarray(np.append(good, good.mean())[rows] / count, np.float32)
    return np.asarray(good / count, np.float32)


def heatmap(
    selection: Selection, page: Page, bucket: str | None = None, health: bool = False
) -> CodedTable:
    """One row for each location and bucket, by location and then by time."""
    calendar, first, stop = selection.result.calendar, selection.first, selection.stop
    width = _width(bucket, calendar.step, calendar.slots, stop - first)
    starts = np.arange(first - first % width, stop, width) if stop > first else np.empty(0, np.intp)
    starts = np.maximum(starts, first)
    # A bucket that the spring clock change skips whole would repeat the next one's time.
    real = np.r_[0, np.cumsum(calendar.exists(np.arange(first, stop)))]
    starts = starts[real[np.r_[starts[1:], stop][: starts.size] - first] > real[starts - first]]
    total = selection.rows.size * starts.size
    wanted = range(total)[page.slice]
    row, column = np.divmod(np.arange(wanted.start, wanted.stop), max(starts.size, 1))
    rows = selection.rows[row[0] : row[-1] + 1] if row.size else row
    row = row - row[:1]
    peaks = _peaks(selection, rows, starts)[row, column] if row.size else np.empty(0, np.float32)
    columns: dict[str, Column] = {
        "location": Coded(selection.result.ids[rows].tolist(), row),
        "time": Coded(calendar.format(starts), column),
        "t": Coded(starts.tolist(), column),
        "score": np.abs(peaks),
        "direction": coded_directions(peaks),
    }
    if health:
        shares = _lost_shares(selection, rows, starts)
        columns |= {name: share[row, column] for name, share in shares.items()}
    return CodedTable(columns, total)


def _lost_shares(selection: Selection, rows: Indexes, starts: Indexes) -> dict[str, Floats]:
    """Of each row's slots in each bucket, the shares that are ``missing`` and ``faulty``."""
    result, first, stop = selection.result, selection.first, selection.stop
    shares = {
        name: np.empty((rows.size, starts.size), np.float32) for name in ("missing", "faulty")
    }
    real = result.calendar.exists(np.arange(first, stop))

    def count(cells: Mask) -> Indexes:
        return np.add.reduceat(cells & real, starts - first, axis=-1, dtype=np.intp)

    for block in row_blocks(rows.size, max(stop - first, 1)):
        read = result.read(rows[block], first, stop)
        good = healthy(read, rows[block], first, result.faults, result.city_row)
        shares["missing"][block] = count(~read) / count(real)
        shares["faulty"][block] = count(read & ~good) / count(real)
    return shares


def _width(bucket: str | None, step: int, slots: int, length: int) -> int:
    """A bucket's length in slots: as asked, or the shortest that gives few enough buckets."""

    def in_slots(text: str) -> int:
        seconds = seconds_in(text) or 0
        if seconds % DAY == 0:
            return seconds // DAY * slots
        return 0 if seconds % step else seconds // step

    if bucket is None:
        widths = [1, *filter(None, map(in_slots, _LADDER))]
        return next((width for width in widths if length <= width * _BUCKETS), widths[-1])
    if width := in_slots(bucket):
        return width
    raise InputError(
        f"`bucket` cannot be {bucket[:40]!r}: give a whole number of slots of "
        f"{duration(step)}, spelled like 30min, 6h, 1d or 1w.",
        field="bucket",
    )


def _peaks(selection: Selection, rows: Indexes, starts: Indexes) -> Floats:
    """The signed peak of each row in each bucket. Whole days come from the stored daily peaks."""
    result, slots = selection.result, selection.result.calendar.slots
    first, stop = selection.first, selection.stop
    first_day, stop_day = -(-first // slots), stop // slots
    if np.any(starts[1:] % slots) or stop_day <= first_day:
        parts = [("score", first, stop, 1)]
    else:
        parts = [
            ("score", first, first_day * slots, 1),
            ("daily_peak", first_day, stop_day, slots),
            ("score", stop_day * slots, stop, 1),
        ]
    times = np.concatenate([np.arange(low, high) * scale for _, low, high, scale in parts])
    peaks = np.empty((rows.size, starts.size), np.float32)
    for block in row_blocks(rows.size, times.size):
        values = np.hstack(
            [result.rows(name, rows[block], low, high) for name, low, high, _ in parts]
        )
        peaks[block] = signed_peaks(values, np.searchsorted(times, starts))
    return peaks
