"""The slots that a clock change skips or repeats."""

import numpy as np
from numpy.typing import NDArray

from logss.time import wall_time
from logss.time.calendar import Calendar
from logss.time.wall_time import Integers
from solver.layout import HOUR

# One zone for each rule in wide use, to recognise a clock change when the zone is not known.
_RULES = (
    "America/New_York",
    "America/Mexico_City",
    "America/Santiago",
    "America/Sao_Paulo",
    "Europe/London",
    "Europe/Berlin",
    "Europe/Athens",
    "Asia/Jerusalem",
    "Australia/Sydney",
    "Pacific/Auckland",
)


def slot_lengths(calendar: Calendar) -> Integers:
    """The real seconds in each slot, by time index."""
    if calendar.start is None or calendar.timezone is None:
        return np.full(calendar.length, calendar.step)
    walls = calendar.walls(np.arange(calendar.length))
    return wall_time.real_seconds(walls, calendar.step, calendar.timezone)


def possible_lengths(calendar: Calendar) -> tuple[Integers, Integers]:
    """The least and most that each slot may last: with no zone, anywhere in the world."""
    least = most = slot_lengths(calendar)
    if calendar.start is not None and calendar.timezone is None:
        for zone in _RULES:
            lengths = slot_lengths(calendar.model_copy(update={"timezone": zone}))
            least, most = np.minimum(least, lengths), np.maximum(most, lengths)
    return least, most


def may_repeat(walls: Integers, zone: str | None) -> NDArray[np.bool_]:
    """Whether the clock shows each wall time twice: with no zone, anywhere in the world."""
    lengths = [wall_time.real_seconds(walls, 1, rule) for rule in ([zone] if zone else _RULES)]
    repeated: NDArray[np.bool_] = np.max(lengths, axis=0) > 1
    return repeated


def around_spring(calendar: Calendar) -> NDArray[np.bool_]:
    """By time index, the slots that may lie in the skipped hour or within an hour of it."""
    shortened = np.flatnonzero(possible_lengths(calendar)[0] < 0.9 * calendar.step)
    reach = -(-HOUR // calendar.step)
    near = np.zeros(calendar.length, bool)
    near[np.add.outer(shortened, np.arange(-reach, reach + 1)).clip(0, len(near) - 1)] = True
    return near
