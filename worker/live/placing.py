"""Where a batch's readings go in a dataset, and which of them it cannot take."""

from dataclasses import dataclass, field

import numpy as np

from solver import InputError, Notice
from solver.findings.context import Indexes, Records
from solver.layout import DAY, MINUTE
from solver.result import Floats
from worker.ingest import Location, Unfolded
from worker.ingest.report import listing, plural, quote
from worker.input_options import step_text
from worker.limits import Limits
from worker.live import filling
from worker.live.clock import check_times, latest_wall, spelled, usable, without_strays
from worker.live.result import LiveResult
from worker.live.state import ROWS, Cells, Changes, State
from worker.live.trips import fill_with_trips
from worker.time import wall_time
from worker.time.calendar import Calendar

_HELD_SECONDS = 2 * DAY
_COUNTER_SLOTS = 8  # on either side, which show how a counter runs


@dataclass(frozen=True)
class Joining:
    """How the dataset's job made cells of its rows.

    Attributes
    ----------
    aggregate : as the option, or ``totals`` for running totals.
    spacing : the seconds between rows; 0 if they keep no pace, and None in format 1.
    rounding : the seconds to which it rounded their times.
    """

    aggregate: str | None
    spacing: int | None
    rounding: int | None


@dataclass
class Placed:
    """A batch as cells. ``state`` and ``changes`` hold all else that it changes."""

    cells: Cells
    state: State
    changes: Changes = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)


class TooEarly(Exception):
    """The readings go back to ``wall``, before the fit's first week: a refit must make room."""

    def __init__(self, wall: int) -> None:
        self.wall = wall


def held_from(latest: int, calendar: Calendar) -> int:
    """The wall time from which slots keep their own rows."""
    return latest - max(_HELD_SECONDS, (_COUNTER_SLOTS + 1) * calendar.step)


def place(
    readings: Unfolded, result: LiveResult, joining: Joining, now: int, limits: Limits
) -> Placed:
    """Raises ``InputError``, or ``TooEarly``."""
    calendar, state = result.calendar, result.state.model_copy(deep=True)
    placed = Placed(_no_cells(), state, warnings=list(readings.warnings))
    aggregate, spacing = joining.aggregate, joining.spacing
    steady = aggregate is None or (spacing and aggregate in ("sum", "mean"))
    # A logger's clock may wander.
    unit = joining.rounding or (MINUTE if steady and (spacing or calendar.step) > MINUTE else 1)
    if readings.values is None:
        readings = without_strays(readings, placed.warnings)
    walls = (readings.walls + unit // 2) // unit * unit
    check_times(readings, walls, result, now, limits)
    keep = usable(walls, result, limits, placed.warnings)
    if (earliest := int(walls[keep].min())) < calendar.origin:
        raise TooEarly(earliest)

    new = np.empty(np.count_nonzero(keep), filling.ROW_DTYPE)
    new["wall"] = walls[keep]
    new["row"] = _rows_of(readings.ids, readings.codes[keep], result, placed, limits)
    new["value"] = 1 if readings.values is None else readings.values[keep]
    times = calendar.locate(new["wall"])
    slots = np.unique(times).size
    count = result.fit.result.city_row + len(state.locations)
    limits.check(
        "max_batch_cells",
        slots * count,
        "Slots x locations in the batch",
        "Send it in parts",
    )
    state.latest = max(latest_wall(result), int(new["wall"].max()))
    state.since = state.since or int(calendar.walls(result.clock)[0])

    on_the_slot = np.array_equal(calendar.walls(times), new["wall"])
    if aggregate is None:
        placed.cells = _single(new, times, calendar, [*result.ids[:-1], *_ids(state, result)])
    elif aggregate == "totals" and readings.step is None:
        _fill(new, result, joining, placed)
    elif readings.step == calendar.step or (
        on_the_slot and readings.values is not None and (aggregate == "count" or slots > 2)
    ):
        joined = _joined(new, calendar, mean=aggregate == "mean")
        placed.cells = Cells(
            joined["row"].astype(np.intp),
            calendar.locate(joined["wall"]),
            joined["value"].astype(np.float32),
        )
    else:
        _fill(_joined(new, calendar, mean=aggregate == "mean"), result, joining, placed)
    return placed


def _no_cells() -> Cells:
    return Cells(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0, np.float32))


def _ids(state: State, result: LiveResult) -> list[str]:
    """Of the locations that this batch adds."""
    return [place.location for place in state.locations[len(result.state.locations) :]]


def _rows_of(
    ids: list[str], codes: Indexes, result: LiveResult, placed: Placed, limits: Limits
) -> Indexes:
    """Each reading's row. A location that the dataset lacks is added after the others."""
    if ids == [""]:
        if result.city_row > 1:
            raise InputError(
                f"The readings name no location, and the dataset has {result.city_row:,}.",
                field="location",
            )
        return np.zeros_like(codes)
    added = [ids[code] for code in np.unique(codes).tolist() if ids[code] not in result.row_of]
    limits.check("max_columns", result.city_row + len(added), "Locations", "Check the ids")
    if added:
        placed.state.locations += [Location(location=name) for name in added]
        message = f"Added {listing(added, 10)}. A location is scored once it has a week of history."
        placed.warnings.append(Notice("new_locations", message))
    row_of = result.row_of | {name: result.city_row + at for at, name in enumerate(added)}
    return np.array([row_of.get(name, -1) for name in ids], np.intp)[codes]


def _single(new: Records, times: Indexes, calendar: Calendar, ids: list[str]) -> Cells:
    """One reading for each cell, or two for a slot that the autumn clock change repeats."""
    _, first, cell = np.unique(
        times * len(ids) + new["row"], return_index=True, return_inverse=True
    )
    values, others = new["value"], new["value"][first][cell]
    differ = (values != others) & ~(np.isnan(values) & np.isnan(others))
    for at in np.flatnonzero(differ & (_stretch(times, calendar) <= 1))[:1].tolist():
        raise InputError(
            f"Readings with different values ({others[at]:.7g} and {values[at]:.7g}) fall in one "
            f"slot of {step_text(calendar.step)}: {quote(ids[new['row'][at]])} at "
            f"{spelled(int(calendar.walls(times[at])[0]))}. Send one, or begin the dataset with a "
            "job that sets `aggregate`.",
            field="value",
        )
    mean = np.bincount(cell, values) / np.bincount(cell)
    return Cells(new["row"][first].astype(np.intp), times[first], mean.astype(np.float32))


def _stretch(times: Indexes, calendar: Calendar) -> Floats:
    """How many times their usual length the slots last."""
    if calendar.timezone is None or calendar.step >= DAY // 2:
        return np.ones(times.size, np.float32)
    seconds = wall_time.real_seconds(calendar.walls(times), calendar.step, calendar.timezone)
    return (seconds / calendar.step).astype(np.float32)


def _joined(new: Records, calendar: Calendar, *, mean: bool) -> Records:
    """One row for each time and location. The hour that autumn repeats is not counted twice."""
    keys = new["wall"] * 2**20 + new["row"]
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    rows, count = new[first], np.bincount(which)
    rows["value"] = np.bincount(which, new["value"]) / (count if mean else 1)
    if not mean:
        times = calendar.locate(rows["wall"])
        stretch = np.maximum(_stretch(times, calendar), 1)
        # Readings show a repeat by coming twice. Trips hold both hours if they go on past them.
        irregular = filling.spacing_of(rows["wall"], calendar.step) in (None, MINUTE)
        both = (times > times[0]) & (times < times[-1]) & irregular
        rows["value"] /= np.where(both, stretch, np.minimum(stretch, count))
    return rows


def _fill(new: Records, result: LiveResult, joining: Joining, placed: Placed) -> None:
    calendar, state, aggregate = result.calendar, placed.state, joining.aggregate
    assert aggregate and state.latest and state.since
    times = np.unique(calendar.locate(new["wall"]))
    if state.latest > latest_wall(result):  # The slot that was filling may now be over.
        times = np.union1d(times, calendar.locate(np.array([latest_wall(result)])))
    reach = _COUNTER_SLOTS if aggregate == "totals" else 0
    walls = calendar.walls(np.arange(times[0] - reach, times[-1] + reach + 1)).tolist()
    stored = b"".join(result.parts.get(f"{ROWS}{wall}", b"") for wall in walls)
    held = np.frombuffer(stored, filling.ROW_DTYPE)
    count = result.fit.result.city_row + len(state.locations)

    def read(name: str, slots: Indexes) -> Floats:
        values = result.rows(name, np.arange(result.city_row + 1), slots[0], slots[-1] + 1)
        return np.insert(values, [-1] * (count - result.city_row), np.nan, axis=0)

    spacing = joining.spacing
    if spacing is None and aggregate in ("sum", "mean"):
        seen = filling.spacing_of(np.r_[held["wall"], new["wall"]], calendar.step)
        spacing = state.spacing = min(filter(None, [seen, state.spacing]), default=None)
    if aggregate == "totals":
        filled = filling.fill_with_totals(new, held, calendar)
    elif spacing and aggregate != "count":
        spacing, mean = min(spacing, calendar.step), aggregate == "mean"
        filled = filling.fill_with_readings(
            new, held, calendar, state.latest, spacing=spacing, mean=mean
        )
    else:
        new = new[~np.isnan(new["value"])]
        if new.size == 0:
            return
        filled = fill_with_trips(
            new, held, calendar, latest_wall(result), aggregate=aggregate, read=read
        )
    placed.cells = _without_unfinished(filled, result, state.since)
    if filled.waiting.size:
        placed.warnings.append(
            Notice(
                "slot_filling",
                f"Not whole, and so not judged: cells of {plural(filled.waiting.size, 'slot')}, "
                f"the last at {spelled(int(calendar.walls(filled.waiting[-1])[0]))}.",
            )
        )
    opens = calendar.walls(filled.times)
    opens = opens[opens >= held_from(state.latest, calendar)]
    firsts, stops = np.searchsorted(filled.rows["wall"], [opens, opens + calendar.step])
    for wall, first, stop in zip(opens.tolist(), firsts, stops, strict=True):
        name, part = f"{ROWS}{wall}", filled.rows[first:stop].tobytes() or None
        if part != result.parts.get(name):
            placed.changes[name] = part


def _without_unfinished(filled: filling.Filled, result: LiveResult, since: int) -> Cells:
    """The job's last slot is missing if it came out as a drop, and rows of it are still coming."""
    cells, (last,) = filled.cells, result.calendar.locate(np.array([since - 1]))
    if last not in filled.waiting or last in cells.times:
        return cells
    city = np.array([result.whole_row]), np.array([last])
    if not result.cells("observed", *city) < result.cells("lower", *city):
        return cells
    rows = np.arange(result.city_row)
    return Cells(
        np.r_[cells.rows, rows],
        np.r_[cells.times, np.full(rows.size, last)],
        np.r_[cells.values, np.full(rows.size, np.nan, np.float32)],
    )
