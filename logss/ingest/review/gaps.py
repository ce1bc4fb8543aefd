"""Readings that are absent, or that stand in for absent ones."""

import numpy as np

from logss.ingest.report import plural
from logss.ingest.review.subject import Subject
from logss.system import paged
from logss.time import wall_time
from logss.time.clock_changes import possible_lengths
from solver import InputError
from solver.layout import HOUR

_SPARSE = 0.2
_FEW_DAYS, _SCATTERED_WEEKS, _RARE = 14, 4, 0.05
_SURELY = 20  # So much traffic is never followed by none by chance.


def survey_days(subject: Subject) -> None:
    """A few days at each place, months apart. The time between them would be taken for outages."""
    mask = subject.mask
    if subject.trips or subject.options.measures or subject.observed.max() >= _FEW_DAYS * len(mask):
        return
    read = paged.reduce(np.logical_or, mask.reshape(len(mask), -1), 0).reshape(mask.shape[1:])
    weeks, most = np.flatnonzero(read.any(axis=(0, 2))), int(read.sum(axis=(0, 1)).max())
    if len(weeks) >= _SCATTERED_WEEKS and most < min(_FEW_DAYS, _RARE * 7 * np.ptp(weeks)):
        raise InputError(
            f"No location has readings on more than {plural(most, 'day')} in "
            f"{np.ptp(weeks) + 1:,} weeks, which is too little to learn what is normal. Send 3 "
            "weeks or more of continuous readings. If the dates are misread, set `date_order`.",
            field="data",
        )


def dead_sensors(subject: Subject) -> None:
    lowest, highest = (paged.reduce(most, subject.flat, 0) for most in (np.fmin, np.fmax))
    observed = subject.observed
    dead = (observed == 0) | ((lowest == highest) & ((observed > 1) | (highest == 0)))
    if dead.any():
        subject.report.warn(
            "dead_sensors",
            f"No reading, or always the same one, at {plural(int(dead.sum()), 'location')}: "
            f"{subject.show(np.flatnonzero(dead))}.",
        )


def zero_runs(subject: Subject) -> None:
    """Whole days of zeros at a location that is busy on the same weekday of other weeks."""
    folded, mask = subject.folded, subject.mask
    observed, active = np.zeros((2, *mask.shape[1:]), np.int16)
    for at in paged.blocks(folded.Y, mask):
        for slot, seen in zip(folded.Y[at], mask[at], strict=True):
            observed[at[1:]] += seen
            active[at[1:]] += (slot != 0) & seen
    busy = 2 * active.sum(axis=1) > (observed * (active > 0)).sum(axis=1)
    silent = (active == 0) & (2 * observed > folded.calendar.slots) & busy[:, None]
    days = silent.transpose(1, 0, 2).reshape(-1, len(subject.ids))
    if folded.calendar.slots < 4:  # too few slots for one empty day to mean much
        for _ in range(6):
            days = days[1:] & days[:-1]
    if (found := np.flatnonzero(days.any(axis=0))).size:
        first = folded.calendar.format(days.any(axis=1).argmax() * folded.calendar.slots)[0]
        subject.report.warn(
            "zero_runs",
            f"Nothing but zeros for a day or longer at {plural(len(found), 'location')} where "
            f"that is unusual: {subject.show(found)}{f', first on {first[:10]}' if first else ''}. "
            "If zeros mean an outage, mask them or set `missing_values=0`.",
        )


def mostly_missing(subject: Subject) -> None:
    layout = subject.folded.layout
    slots = sum(length for *_, length in layout.runs) or layout.span[1] - layout.span[0]
    if (share := subject.observed.mean() / slots) < _SPARSE and not subject.trips:
        subject.report.warn(
            "mostly_missing",
            f"Only {share:.1%} of the cells have a reading. Check `step`, `start` and `end`; if "
            "the rows are trips, set `aggregate=count`.",
        )


def spring_filler(subject: Subject) -> None:
    """With no zone known, zeros that an export put in the hour which the clocks skip."""
    calendar = subject.folded.calendar
    if subject.trips or calendar.timezone or calendar.start is None:
        return
    hours = 2 * HOUR // calendar.step
    for t in np.flatnonzero(possible_lengths(calendar)[0] == 0):
        if np.fmax.reduce(np.abs(subject.flat[subject.rows[t]])) != 0:
            continue
        usual = np.nansum(subject.flat[subject.rows[t % calendar.slots :: calendar.slots]], axis=1)
        around = subject.flat[subject.rows.take([t - hours, t + hours], mode="clip")]
        if np.median(usual) >= _SURELY and np.nansum(around, axis=1).all():
            subject.report.warn(
                "no_timezone",
                f"All is 0 at {wall_time.spelled(calendar.walls(t))}, which "
                "looks like the spring clock change. Set `timezone`, or clock changes will show "
                "as anomalies.",
            )
            return
