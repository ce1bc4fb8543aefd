"""Episodes drawn on their readings, to be read as the data's owner would."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from benchmarks.audit.judge import Failure
from benchmarks.audit.readings import Item, Readings, median
from benchmarks.episodes import Lists
from logss.results.one_measure import of_measure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = 4
_WEEKS = 4
_BY_DAY = 10  # days; a longer episode is drawn as daily means


def plot(found: Lists, failures: Sequence[Failure], count: int, path: Path) -> None:
    """The first ``count`` episodes. The title of one that fails the audit is red, and says why."""
    from matplotlib.figure import Figure

    main, *further = (Readings.of(of_measure(found.result, m.name)) for m in found.result.measures)
    episodes = found.episodes[:count]
    rows = max(-(-len(episodes) // _COLUMNS), 1)
    figure = Figure(figsize=(5 * _COLUMNS, 2.8 * rows), layout="constrained")
    for at, episode in enumerate(episodes):
        axes = figure.add_subplot(rows, _COLUMNS, at + 1)
        _draw(axes, main, episode, ("0.65", "tab:blue"))
        for readings in further[:1]:  # The second measure is red, on the axis at the right.
            _draw(axes.twinx(), readings, episode, ("mistyrose", "tab:red"))
        failed = ", ".join(failure.claim for failure in failures if failure.episode is episode)
        title = f"{episode['rank']}. {episode['severity']} {episode['kind']}: {episode['text']}"
        title = textwrap.fill(f"{title} FAILS: {failed}" if failed else title, 72)
        axes.set_title(title, fontsize=8, color="red" if failed else "black", parse_math=False)
    figure.savefig(path, dpi=90)


def _draw(axes: "Axes", readings: Readings, episode: Item, colours: tuple[str, str]) -> None:
    """The median of the weeks around and the readings, in those colours, and the span shaded."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    calendar, series = readings.calendar, readings.series(episode["location"])
    start, stop = episode["t"], episode["t"] + episode["slots"]
    by_day = calendar.slots == 1 or stop - start > _BY_DAY * calendar.slots
    margin = max(stop - start, calendar.slots * (42 if by_day else 1))
    first, last = readings.days(max(start - margin, 0), min(stop + margin, series.size))
    times = np.arange(first * calendar.slots, last * calendar.slots)
    beside = times + 7 * calendar.slots * readings.weeks_beside(0, 1, _WEEKS, _WEEKS)[:, None]
    inside = (beside >= 0) & (beside < series.size)
    usual = median(np.where(inside, series[beside * inside], np.nan), axis=0)
    each = calendar.slots if by_day else 1
    moments = calendar.walls(times[::each]).astype("datetime64[s]")
    for values, colour in zip((usual, series[times]), colours, strict=True):
        means = np.ma.masked_invalid(values).reshape(-1, each).mean(axis=1)
        axes.plot(moments, means, color=colour, linewidth=0.9)
    ends = calendar.walls([start, stop]) - calendar.step // 2
    axes.axvspan(*ends.astype("datetime64[s]"), color="tab:orange", alpha=0.25)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    axes.tick_params(labelsize=7)
