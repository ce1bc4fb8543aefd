"""What the course of the values gives away."""

import numpy as np

from logss.ingest.fold.spacing import spacing_change
from logss.ingest.review.subject import Subject
from logss.system import paged
from solver.result import Floats

_LEAST_MOVES = 12
_ONE_WAY = 0.92
_MOST_CHANNELS, _MOST_MEASURES = 8, 20
_UNLIKE = 20
_STEADY = 0.2


def running_totals(subject: Subject) -> None:
    """Traffic falls about as often as it rises. A counter hardly ever turns back."""
    if subject.trips or subject.options.cumulative:
        return
    found = []
    for location, series in subject.series.items():
        read = series[~np.isnan(series)]
        up, down = np.count_nonzero(read[1:] > read[:-1]), np.count_nonzero(read[1:] < read[:-1])
        if up + down >= _LEAST_MOVES and max(up, down) >= _ONE_WAY * (up + down):
            found.append(location)
    if found:
        subject.report.warn(
            "running_totals",
            f"The values move only one way at {subject.show(found, 5)}, like the running total of "
            "a counter, and were read as counts. To take their differences, set `cumulative=true`.",
        )


def spacing_changes(subject: Subject) -> None:
    """A location that changes its pace while others fill the slots."""
    calendar, report = subject.folded.calendar, subject.report
    if (
        subject.trips
        or not calendar.start
        or any(n.code == "spacing_changes" for n in report.warnings)
    ):
        return
    for location, series in subject.series.items():
        t = np.flatnonzero(~np.isnan(series))
        gapped = len(t) and len(t) < 0.97 * (t[-1] - t[0])
        if gapped and (change := spacing_change(calendar.walls(t))):
            report.warn(
                "spacing_changes", f"{change} at {subject.show([location])}. {change.advice()}"
            )
            return


def unlike_values(subject: Subject) -> None:
    """Beside whole counts, fractions that take another course, under names that tell nothing."""
    if (
        not 1 < len(subject.series) == len(subject.ids) <= _MOST_MEASURES
        or not subject.in_city.all()
    ):
        return
    series = np.array(list(subject.series.values()), float)
    series = series[:, ~np.isnan(series).any(axis=0)]
    if series.shape[1] < 4 * _LEAST_MOVES:
        return
    whole = np.mean(series % 1 == 0, axis=1)
    counts, moving = whole > 0.9, np.ptp(series, axis=1) > 0
    level = np.median(np.abs(series), axis=1)
    if not (counts & (series.std(axis=1) > _STEADY * level)).any():
        return
    centred = series - series.mean(axis=1, keepdims=True)
    centred /= np.where(moving, np.linalg.norm(centred, axis=1), 1)[:, None]
    follows = (centred @ centred[counts].T).max(axis=1) > 0.5
    share = (np.abs(series).max(axis=1) <= 1) & (level[counts].max() > _UNLIKE * level)
    follows |= [_has_rhythm(subject.folded.Y[..., i]) for i in subject.series]
    if (unlike := (whole < 0.5) & moving & (share | ~follows)).any():
        subject.in_city &= ~unlike
        subject.report.warn(
            "mixed_measures",
            f"By their values, these are not counts like the others, and so are left out of the "
            f"city's total: {subject.show(np.flatnonzero(unlike))}. To leave them out altogether, "
            "list the others in `value_column`.",
        )


def _has_rhythm(values: Floats) -> bool:
    """Whether slot x weekday x week all but empties at some time of day, as traffic does."""
    read = (~np.isnan(values)).sum(axis=(1, 2))
    usual = (np.nansum(values, axis=(1, 2)) / np.maximum(read, 1))[read > 0]
    quiet = np.nanmin(values) >= 0 and usual.min() < _STEADY * usual.max()
    return bool(quiet and 2 * usual.var() > np.nanvar(values))


def unlike_channels(subject: Subject) -> None:
    """A short axis of an array, named `location`, whose entries differ as flow and speed do."""
    layout = subject.folded.layout
    sizes = [
        size for size, axis in zip(layout.shape, layout.axes, strict=True) if axis == "location"
    ]
    if len(sizes) < 2 or subject.options.channel is not None:
        return
    sample = paged.held(subject.flat[:: subject.flat.size // 2**20 + 1]).reshape(-1, *sizes)
    for axis in reversed(range(len(sizes))):
        if not 1 < sizes[axis] <= _MOST_CHANNELS:
            continue
        slices = [np.abs(part[np.abs(part) > 0]) for part in np.moveaxis(sample, axis + 1, 0)]
        if all(map(len, slices)) and _are_unlike(slices):
            subject.in_city &= np.indices(sizes)[axis].ravel() == 0
            named = np.flatnonzero(np.array(layout.axes) == "location")[axis]
            axes = ",".join("channel" if i == named else name for i, name in enumerate(layout.axes))
            typical = ", ".join(f"{np.median(part):.3g}" for part in slices)
            subject.report.warn(
                "mixed_measures",
                f"Along axis {named} the values are typically {typical}. They look like different "
                "measures, so only the first counts towards the city. To analyse one, set "
                f"`axes={axes}` and `channel=0`. To judge them together, name each in "
                "`measures` in place of `channel`.",
            )
            return


def _are_unlike(slices: list[Floats]) -> bool:
    """Counts are whole and swing over the day; a share is small, and a speed keeps its level."""
    low, level, high = np.transpose([np.quantile(part, [0.25, 0.5, 0.75]) for part in slices])
    swing = (high - low) / level
    whole = {bool(np.mean(part % 1 == 0) > 0.9) for part in slices}
    shares = level.min() < 1 and level.max() > _UNLIKE * level.min()
    steady = (swing < _STEADY) & (level > _UNLIKE)
    return bool(len(whole) > 1 or shares or (steady.any() and swing.max() > 3 * _STEADY))
