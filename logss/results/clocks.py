"""The nights on which the clocks change, as faults that explain what those nights score."""

from collections.abc import Sequence

import numpy as np

from logss.time import wall_time
from logss.time.calendar import Calendar
from solver.findings.context import Records
from solver.layout import DAY, HOUR
from solver.result import Finding

_UNSETTLED_HOURS = 2
# Between them, these change their clocks on the Sundays that nearly all other places do.
_ZONES = (
    "America/New_York",
    "Europe/London",
    "Australia/Sydney",
    "Pacific/Auckland",
    "America/Mexico_City",
    "America/Santiago",
    "America/Sao_Paulo",
)


def with_clock_changes(
    findings: Sequence[Finding], calendar: Calendar, events: Records
) -> tuple[Finding, ...]:
    """Add the changes of the job's zone. An odd hour on any other night is no clock change."""
    kept = [f for f in findings if f.label != "clock" or f.size or _may_change(calendar, f.start)]
    clocks = [found for found in kept if found.label == "clock" and found.location is None]
    changes = [
        change
        for change in _clock_changes(calendar, events)
        if not any(_accounts_for(known, change) for known in clocks)
    ]
    return (*kept, *changes)


def _may_change(calendar: Calendar, slot: int) -> bool:
    if calendar.start is None:
        return True
    around = calendar.walls(slot) + np.array([-DAY, DAY])
    zones = (calendar.timezone, *_ZONES) if calendar.timezone else _ZONES
    return any(np.ptp(wall_time.offsets_at(around, zone)) for zone in zones)


def _accounts_for(known: Finding, change: Finding) -> bool:
    """A wrong clock does if it meets the change. An odd hour must also cover the hours after."""
    meets = known.start < change.stop and change.start < known.stop
    return meets and (known.size != 0 or change.stop <= known.stop)


def _clock_changes(calendar: Calendar, events: Records) -> list[Finding]:
    """A fault for each night on which the clocks change and events follow.

    The repeated hour counts twice, and the night's traffic comes an hour early or late.
    """
    if calendar.start is None or calendar.timezone is None or calendar.step > 2 * HOUR:
        return []
    walls = calendar.walls(np.arange(calendar.length))
    lengths = wall_time.real_seconds(walls, calendar.step, calendar.timezone)
    odd = np.flatnonzero(lengths != calendar.step)
    found = []
    for slots in np.split(odd, np.flatnonzero(np.diff(odd) > 1) + 1) if odd.size else ():
        start, stop = int(slots[0]), int(slots[-1]) + 1 + _UNSETTLED_HOURS * HOUR // calendar.step
        if np.any((events["start"] < stop) & (events["stop"] > start)):
            found.append(Finding("fault", "clock", None, start, min(stop, calendar.length)))
    return found
