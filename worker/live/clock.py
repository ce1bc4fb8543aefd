"""Which times a dataset takes: its clock is that of its readings, and no stray one may move it."""

from dataclasses import replace

import numpy as np

from solver import InputError, Notice
from solver.layout import DAY, WEEK
from solver.result import Mask
from worker.ingest import Unfolded
from worker.ingest.report import plural
from worker.limits import Limits
from worker.live.result import LiveResult
from worker.time import wall_time
from worker.time.wall_time import Integers

_SHORT_GAP, _LONG_GAP, _RESUMING_SLOTS = 3 * DAY, 14 * DAY, 12


def latest_wall(result: LiveResult) -> int:
    return result.state.latest or int(result.calendar.walls(result.clock - 1)[0])


def without_strays(trips: Unfolded, warnings: list[Notice]) -> Unfolded:
    """Every file of trips has a few from a meter whose date is wrong. A job drops them too."""
    walls = np.sort(trips.walls)
    few = max(walls.size // 200, min(5, walls.size // 10))
    gaps = np.flatnonzero(walls[1:] > walls[:-1] + DAY) + 1
    first = gaps[gaps <= few].max(initial=0)
    stop = gaps[gaps >= walls.size - few].min(initial=walls.size)
    keep = (trips.walls >= walls[first]) & (trips.walls <= walls[stop - 1])
    if strays := walls.size - int(keep.sum()):
        message = f"Dropped {plural(strays, 'trip')} dated over a day from all the others."
        warnings.append(Notice("stray_dates", message))
    return replace(trips, walls=trips.walls[keep], codes=trips.codes[keep])


def check_times(
    readings: Unfolded, walls: Integers, result: LiveResult, now: int, limits: Limits
) -> None:
    """Refuse a jump ahead that is more likely a wrong clock than a gap in the feed.

    ``now`` is in UTC. The city's clock is never as much as a day ahead of that.
    """
    latest, history = latest_wall(result), limits.history_weeks * WEEK
    ahead = np.r_[latest, np.unique(walls[walls > latest])]
    for at in np.flatnonzero(np.diff(ahead) > DAY).tolist():
        wall, jump = int(ahead[at + 1]), int(ahead[at + 1] - ahead[at])
        beyond = walls >= wall
        # The longer the gap, the more must bear it out.
        broad = 4 * len(np.unique(readings.codes[beyond])) >= result.city_row
        lasting = np.unique(result.calendar.locate(ahead[at + 1 :])).size >= _RESUMING_SLOTS
        resumes = (broad and (jump <= _LONG_GAP or lasting)) or wall > now - _SHORT_GAP
        resumes &= 10 * int(beyond.sum()) >= walls.size and jump <= max(history / 2, _LONG_GAP)
        if wall > now + DAY or not (jump <= _SHORT_GAP or resumes):
            raise InputError(
                f"A reading is dated {spelled(wall)}, {plural(jump // DAY, 'day')} after the one "
                f"before it ({spelled(wall - jump)}). If its time is wrong, correct it or leave "
                "it out. If it is right, send the readings in between first, or begin anew with a "
                "job that names the dataset.",
                field="time",
            )
    if int(walls.max()) < latest - history:
        raise InputError(
            f"The newest reading is of {spelled(int(walls.max()))}, and the dataset keeps the "
            f"{limits.history_weeks} weeks before {spelled(latest)}. Check the times, or raise "
            "LOGSS_HISTORY_WEEKS.",
            field="time",
        )


def usable(walls: Integers, result: LiveResult, limits: Limits, warnings: list[Notice]) -> Mask:
    """Which readings have a slot. The others are dropped, with a warning."""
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


def spelled(wall: int) -> str:
    return f"{wall_time.to_datetime(wall):%Y-%m-%d %H:%M}"
