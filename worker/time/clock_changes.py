"""The slots that a clock change skips or repeats."""

import numpy as np

from worker.time import wall_time
from worker.time.calendar import Calendar
from worker.time.wall_time import Integers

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
