"""Where a batch's readings go in a dataset, and which of them it cannot take."""

from dataclasses import dataclass, field

import numpy as np

from solver import InputError, Notice
from solver.findings.context import Indexes, Records
from solver.layout import DAY, MINUTE, WEEK
from solver.result import Floats
from worker.ingest import Location, Unfolded
from worker.ingest.report import listing, plural, quote
from worker.input_options import step_text
from worker.limits import Limits
from worker.live import filling
from worker.live.result import LiveResult
from worker.live.state import ROWS, Cells, Changes, State
from worker.time import wall_time
from worker.time.calendar import Calendar
from worker.time.wall_time import Integers

_HELD_SECONDS = 2 * DAY
_COUNTER_SLOTS = 8  # on either side, which show how a counter runs
_LONGEST_JUMP = 14 * DAY


@dataclass(frozen=True)
class Joining:
    """How the dataset's job made cells of its rows.

    Attributes
    ----------
    aggregate : as the option, or ``totals`` for running totals.
    spacing, rounding : the seconds between rows if steady, and to which it rounded their times.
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


def latest_wall(result: LiveResult) -> int:
    return result.state.latest or int(result.calendar.walls(result.clock - 1)[0])


def held_from(latest: int, calendar: Calendar) -> int:
    """The wall time from which slots keep their own rows."""
    return latest - max(_HELD_SECONDS, (_COUNTER_SLOTS + 1) * calendar.step)


def check_times(walls: Integers, latest: int, now: int, limits: Limits) -> None:
    """Refuse a jump ahead that is more likely a wrong clock than a gap in the feed.

    ``now`` is in UTC. The city's clock is never as much as a day ahead of that.
    """
    history = limits.history_weeks * WEEK
    ahead = np.r_[latest, np.unique(walls[walls > latest])]
    for at in np.flatnonzero(np.diff(ahead) > DAY).tolist():
        wall, jump = int(ahead[at + 1]), int(ahead[at + 1] - ahead[at])
        resumes = jump <= _LONGEST_JUMP or (wall > now - _LONGEST_JUMP and 2 * jump <= history)
        stray = 10 * np.count_nonzero(walls >= wall) < walls.size and jump > 2 * DAY
        if wall > now + DAY or stray or not resumes:
            raise InputError(
                f"A reading is dated {_spelled(wall)}, {plural(jump // DAY, 'day')} after the one "
                f"before it ({_spelled(wall - jump)}). If its time is wrong, correct it or leave "
                "it out. If it is right, send the readings in between first, or begin anew with a "
                "job that names the dataset.",
                field="time",
            )
    if int(walls.max()) < latest - history:
        raise InputError(
            f"The newest reading is of {_spelled(int(walls.max()))}, and the dataset keeps the "
            f"{limits.history_weeks} weeks before {_spelled(latest)}. Check the times, or raise "
            "LOGSS_HISTORY_WEEKS.",
            field="time",
        )


def place(
    readings: Unfolded, result: LiveResult, joining: Joining, now: int, limits: Limits
) -> Placed:
    """Raises ``InputError``, or ``TooEarly``."""
    calendar, state = result.calendar, result.state.model_copy(deep=True)
    placed = Placed(_no_cells(), state, warnings=list(readings.warnings))
    aggregate, state.spacing = joining.aggregate, state.spacing or joining.spacing
    steady = aggregate is None or (state.spacing and aggregate in ("sum", "mean"))
    # A logger's clock may wander.
    unit = joining.rounding or (
        MINUTE if steady and (state.spacing or calendar.step) > MINUTE else 1
    )
    walls = (readings.walls + unit // 2) // unit * unit
    check_times(walls, latest_wall(result), now, limits)
    keep = _usable(walls, result, limits, placed.warnings)
    if (earliest := int(walls[keep].min())) < calendar.origin:
        raise TooEarly(earliest)

    new = np.empty(np.count_nonzero(keep), filling.ROW_DTYPE)
    new["wall"] = walls[keep]
    new["row"] = _rows_of(readings.ids, readings.codes[keep], result, placed, limits)
    new["value"] = 1 if readings.values is None else readings.values[keep]
    times = calendar.locate(new["wall"])
    count = result.fit.result.city_row + len(state.locations)
    limits.check(
        "max_batch_cells",
        np.unique(times).size * count,
        "Slots x locations in the batch",
        "Send it in parts",
    )
    state.latest = max(latest_wall(result), int(new["wall"].max()))
    state.since = state.since or int(calendar.walls(result.clock)[0])

    on_the_slot = np.array_equal(calendar.walls(times), new["wall"])
    if aggregate is None:
        placed.cells = _single(new, times, calendar, [*result.ids[:-1], *_ids(state, result)])
    elif aggregate == "totals" and readings.step is None:
        _fill(new, result, aggregate, placed)
    elif readings.step == calendar.step or (
        on_the_slot and readings.values is not None and (aggregate == "count" or np.ptp(times))
    ):
        joined = _joined(new, calendar, mean=aggregate == "mean")
        placed.cells = Cells(
            joined["row"].astype(np.intp),
            calendar.locate(joined["wall"]),
            joined["value"].astype(np.float32),
        )
    else:
        _fill(_joined(new, calendar, mean=aggregate == "mean"), result, aggregate, placed)
    return placed


def _no_cells() -> Cells:
    return Cells(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0, np.float32))


def _ids(state: State, result: LiveResult) -> list[str]:
    """Of the locations that this batch adds."""
    return [place.location for place in state.locations[len(result.state.locations) :]]


def _usable(
    walls: Integers, result: LiveResult, limits: Limits, warnings: list[Notice]
) -> np.ndarray:
    calendar = result.calendar
    old = walls < max(latest_wall(result), int(walls.max())) - limits.history_weeks * WEEK
    skipped = ~old & ~calendar.exists(calendar.locate(walls))
    for code, dropped, why in (
        ("outside_window", old, f"older than the {limits.history_weeks} weeks that are kept"),
        ("skipped_hour", skipped, "at times that the spring clock change skips"),
    ):
        if (old | skipped).all() and dropped.any():
            raise InputError(f"No reading is left: they are {why}. Check the times.", field="time")
        if dropped.any():
            warnings.append(Notice(code, f"Dropped {plural(int(dropped.sum()), 'reading')} {why}."))
    return np.asarray(~(old | skipped))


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
            f"{_spelled(int(calendar.walls(times[at])[0]))}. Send one, or begin the dataset with a "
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
        both = (times > times[0]) & (times < times[-1]) & (filling.spacing_of(rows["wall"]) is None)
        rows["value"] /= np.where(both, stretch, np.minimum(stretch, count))
    return rows


def _fill(new: Records, result: LiveResult, aggregate: str, placed: Placed) -> None:
    calendar, state = result.calendar, placed.state
    assert state.latest is not None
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

    if aggregate in ("sum", "mean"):
        state.spacing = state.spacing or filling.spacing_of(np.r_[held["wall"], new["wall"]])
    if aggregate == "totals":
        filled = filling.fill_with_totals(new, held, calendar)
    elif state.spacing and aggregate != "count":
        spacing, mean = min(state.spacing, calendar.step), aggregate == "mean"
        filled = filling.fill_with_readings(
            new, held, calendar, state.latest, spacing=spacing, mean=mean
        )
    else:
        new = new[~np.isnan(new["value"])]
        if new.size == 0:
            return
        filled = filling.fill_with_trips(
            new, held, calendar, state.latest, aggregate=aggregate, read=read
        )
    placed.cells = filled.cells
    if filled.waiting.size:
        placed.warnings.append(
            Notice(
                "slot_filling",
                f"Not whole, and so not judged: cells of {plural(filled.waiting.size, 'slot')}, "
                f"the last at {_spelled(int(calendar.walls(filled.waiting[-1])[0]))}.",
            )
        )
    opens = calendar.walls(filled.times)
    opens = opens[opens >= held_from(state.latest, calendar)]
    firsts, stops = np.searchsorted(filled.rows["wall"], [opens, opens + calendar.step])
    for wall, first, stop in zip(opens.tolist(), firsts, stops, strict=True):
        name, part = f"{ROWS}{wall}", filled.rows[first:stop].tobytes() or None
        if part != result.parts.get(name):
            placed.changes[name] = part


def _spelled(wall: int) -> str:
    return f"{wall_time.to_datetime(wall):%Y-%m-%d %H:%M}"
