"""Which readings a dataset takes, and as which of its locations."""

import numpy as np

from logss.ingest.fold.recent import reach
from logss.ingest.fold.window import Survey
from logss.ingest.ingested import Location
from logss.ingest.readings import Readings
from logss.ingest.report import Report, listing, plural
from logss.limits import Limits
from logss.time.wall_time import spelled
from solver import InputError
from solver.layout import DAY, WEEK
from solver.result import Indexes, Mask
from worker.live.clock import SHORT_GAP
from worker.live.result import LiveResult
from worker.live.state import State

_LONG_GAP, _RESUMING_SLOTS = 14 * DAY, 12


class TooEarly(Exception):
    """The readings go back to ``wall``, before the fit's first week: a refit must make room."""

    def __init__(self, wall: int) -> None:
        self.wall = wall


def timely(
    readings: Readings, result: LiveResult, now: int, limits: Limits, report: Report
) -> Mask:
    """Which readings have a slot. The others are dropped with a warning, unless they are too many.

    ``now`` is in UTC. Raises ``InputError``, or ``TooEarly``.
    """
    calendar, walls, weeks = result.calendar, readings.walls, limits.history_weeks
    keep = _before_any_jump(readings, result, now, weeks * WEEK, report)
    newest = int(walls[keep].max())
    present = newest if result.is_empty else int(calendar.walls(result.clock.now - 1)[0])
    if newest < present - weeks * WEEK:
        raise InputError(
            f"The newest reading is of {spelled(newest)}, and the dataset keeps the {weeks} weeks "
            f"before {spelled(present)}. Check the times, or raise LOGSS_HISTORY_WEEKS.",
            field="time",
        )
    old = walls < max(present, newest) - weeks * WEEK
    stray = np.zeros_like(old)
    if readings.values is None:  # Every file of trips has a few from a meter whose date is wrong.
        survey = Survey.of([(0, walls[keep])], distinct=False)
        first, _ = survey.window(None, newest + 1, Report(), trips=True)
        stray = walls < min(first, present - reach(calendar.step))
    skipped = ~calendar.exists(calendar.locate(walls))
    for code, dropped, why in (
        ("stray_dates", stray, "dated long before all the others"),
        ("outside_window", old, f"older than the {weeks} weeks that are kept"),
        ("skipped_hour", skipped, "at times that the spring clock change skips"),
    ):
        if count := int(np.count_nonzero(keep & dropped)):
            keep &= ~dropped
            if not keep.any():
                raise InputError(
                    f"No reading is left: they are {why}. Check the times.", field="time"
                )
            report.warn(code, f"Dropped {plural(count, 'reading')} {why}.")
    if (earliest := int(walls[keep].min())) < calendar.origin:
        raise TooEarly(earliest)
    return keep


def _before_any_jump(
    readings: Readings, result: LiveResult, now: int, history: int, report: Report
) -> Mask:
    """Leave out what follows a jump that is more likely a wrong clock than a gap in the feed.

    The longer the gap, the more must bear it out. A city's clock is never a day ahead of ``now``.
    A jump of over ``SHORT_GAP`` must lead to about now, or be made by a quarter of the locations:
    if it is over ``_LONG_GAP``, by several or in ``_RESUMING_SLOTS`` slots. None longer than that
    may skip half the history.
    """
    walls = readings.walls
    latest = int(result.calendar.walls(result.clock.extent - 1)[0])
    if result.is_empty:
        latest = min(int(np.median(walls)), now)
    ahead = np.r_[latest, np.unique(walls[walls > latest])]
    for at in np.flatnonzero(np.diff(ahead) > DAY).tolist():
        wall, jump = int(ahead[at + 1]), int(ahead[at + 1] - ahead[at])
        beyond: Mask = walls >= wall
        count = int(beyond.sum())
        places = np.unique(readings.codes[beyond]).size
        lasting = np.unique(result.calendar.locate(ahead[at + 1 :])).size >= _RESUMING_SLOTS
        resumes = 4 * places >= result.city_row and (jump <= _LONG_GAP or places > 1 or lasting)
        resumes |= wall > now - SHORT_GAP
        resumes &= 10 * count >= walls.size and jump <= max(history / 2, _LONG_GAP)
        if at == 0 and _is_unfounded(result) and 2 * count > walls.size:
            resumes |= places > 1 or wall > now - SHORT_GAP
        if wall <= now + DAY and (jump <= SHORT_GAP or resumes):
            continue
        found = (
            f"dated {spelled(wall)}, {plural(jump // DAY, 'day')} after the one before it "
            f"({spelled(wall - jump)}). If its time is wrong, correct it or leave it out. If it is "
            "right, send the readings in between first, or begin anew with a job that names the "
            "dataset."
        )
        if 2 * count > walls.size:
            raise InputError(f"A reading is {found}", field="time")
        report.warn("stray_dates", f"Dropped {plural(count, 'reading')}, the first of them {found}")
        return ~beyond
    return np.ones(walls.size, bool)


def _is_unfounded(result: LiveResult) -> bool:
    """A new dataset has heard one location on one day, whose date may be the wrong one."""
    return bool(
        result.fit.warming_up
        and np.count_nonzero(result.last_readings >= 0) == 1
        and np.count_nonzero(result.health["daily_healthy"].any(axis=0)) <= 1
    )


def rows_of(
    ids: list[str], codes: Indexes, result: LiveResult, state: State, limits: Limits, report: Report
) -> Indexes:
    """Each reading's row. A location that the dataset lacks is added to ``state``."""
    if ids == [""]:
        if result.city_row > 1:
            raise InputError(
                f"The readings name no location, and the dataset has {result.city_row:,}.",
                field="location",
            )
        ids = [result.locations[0].location if result.locations else "all"]
    row_of = result.row_by_any_id
    named = [ids[code] for code in np.unique(codes).tolist()]
    added = [name for name in named if name not in row_of]
    limits.check("max_columns", result.city_row + len(added), "Locations", "Check the ids")
    if added:
        state.locations += [Location(location=name) for name in added]
        row_of = row_of | {name: result.city_row + at for at, name in enumerate(added)}
        report.warn(
            "new_locations",
            f"Added {listing(added, 10)}. A location is scored once it has a week of history.",
        )
    if state.retired and (idle := [name for name in named if row_of[name] in state.retired]):
        places = [result.locations[row_of[name]] for name in idle]
        shown = [f"{p.name} ({p.location})" if p.name else p.location for p in places]
        report.warn(
            "retired_locations",
            f"Kept, but not scored: the readings of {listing(shown, 10)}. To score a location "
            "again, set its `retired` to false.",
        )
    return np.array([row_of.get(name, -1) for name in ids], np.intp)[codes]
