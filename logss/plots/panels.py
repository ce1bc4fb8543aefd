"""The parts of a figure. The colours are the page's, and users' text is drawn as it is."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from logss.plots.subject import Numbers, Series, positions, title_of
from logss.progress import printable

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
INK, MUTED = "#17212e", "#596677"

_EXPECTED, _BAND, _GRID = "#62799a", "#d3dce7", "#edf0f4"
_KINDS = {
    "incident": "#d6204b",
    "shift": "#bd8600",
    "fault": "#8a5cc2",
    "planned": "#1a7f45",
    "weather": "#1d8fb0",
}
_SCORES = ["#0b3a75", "#2670b8", "#74addb", "#f3f5f8", "#f9a24c", "#bf4e08", "#7f2d04"]
_NO_READING, _OUTLINE = "#c3ccd8", "#f07818"


def wrapped(text: str, width: int, lines: int = 3) -> str:
    return textwrap.fill(printable(text), width, max_lines=lines, placeholder=" …")


def in_words(episode: dict[str, Any]) -> str:
    return f"{episode['severity'].capitalize()} ({episode['kind']}). {episode['text']}"


def frame(axes: Axes, series: Series, title: str, unit: str | None = None) -> None:
    """A panel's title, axes and grid."""
    axes.set_title(wrapped(title, 110, 1), loc="left", fontsize=10, color=INK, **PLAIN)
    axes.set_ylabel(wrapped(unit or "", 24, 2), fontsize=9, color=MUTED, **PLAIN)
    axes.set_xlim(series.x[0], series.x[-1] + series.step)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(_NO_READING)
    axes.tick_params(labelsize=8, colors=MUTED)
    if series.dated:
        locator = dates.AutoDateLocator(tz="UTC", minticks=4)  # The positions are wall times.
        axes.xaxis.set_major_locator(locator)
        formats = ["%Y", "%b", "%-d %b", "%H:%M", "%H:%M", "%H:%M"]
        firsts = ["", "%b %Y", "%-d %b", "%a %-d %b", "%H:%M", "%H:%M"]
        offsets = ["", "", "%Y", "%Y", "%-d %b %Y", "%-d %b %Y"]
        axes.xaxis.set_major_formatter(
            dates.ConciseDateFormatter(locator, "UTC", formats, offsets, firsts)
        )
        axes.xaxis.get_offset_text().set(fontsize=8, color=MUTED)
    else:
        axes.set_xlabel("slot", fontsize=8, color=MUTED)


def lines(axes: Axes, series: Series) -> None:
    """The readings against what is normal. A slot is drawn at its middle."""
    x, values = series.x + series.step / 2, series.values
    width = float(np.clip(400 / x.size, 0.6, 1.3))
    band = values["lower"], values["upper"]
    axes.fill_between(x, *band, color=_BAND, linewidth=0, label="normal band")
    axes.plot(x, values["expected"], color=_EXPECTED, lw=width, ls="--", label="expected")
    read = np.r_[False, np.isfinite(values["observed"]), False]
    alone = read[1:-1] & ~read[:-2] & ~read[2:]  # No line would show these.
    dots = {"marker": ".", "markevery": alone, "markersize": 2} if alone.any() else {}
    axes.plot(x, values["observed"], color=INK, lw=width, label="observed", **dots)
    axes.grid(axis="y", color=_GRID)
    axes.set_axisbelow(True)
    axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))


def shade(axes: Axes, series: Series, episodes: Sequence[dict[str, Any]]) -> None:
    """Each episode's time, in its kind's colour. An edge keeps a short one visible in a year."""
    for kind, colour in _KINDS.items():
        spans = [series.span(episode) for episode in episodes if episode["kind"] == kind]
        if bars := [(low, high - low) for low, high in spans]:
            across: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "color": colour}
            axes.broken_barh(bars, (0, 1), alpha=0.13, linewidth=0.6, zorder=1.5, **across)
            axes.broken_barh(bars, (0.98, 0.02), linewidth=0.8, **across)


def number(axes: Axes, series: Series, episodes: Sequence[dict[str, Any]]) -> None:
    """Each episode's place in the list, over its start. Close ones go below one another."""
    low, high = axes.get_xlim()
    bottom, top = axes.get_ylim()
    axes.set_ylim(bottom, top + 0.12 * (top - bottom) * bool(episodes))
    taken: list[float] = []
    for at, episode in enumerate(episodes, 1):
        x = float(np.clip((series.span(episode)[0] - low) / (high - low), 0.01, 0.99))
        y = 0.92 - 0.1 * sum(abs(x - other) < 0.02 for other in taken)
        taken.append(x)
        _badge(axes, x, y, at, episode)


def key(axes: Axes, episodes: Sequence[dict[str, Any]]) -> None:
    """The numbered episodes in words."""
    axes.set_axis_off()
    for at, episode in enumerate(episodes, 1):
        y = 1 - (at - 0.5) / len(episodes)
        _badge(axes, 0.008, y, at, episode)
        words = wrapped(in_words(episode), 130, 2)
        axes.text(0.025, y, words, va="center", fontsize=8, color=INK, **PLAIN)


def _badge(axes: Axes, x: float, y: float, at: int, episode: dict[str, Any]) -> None:
    disc = {"boxstyle": "circle,pad=0.25", "color": _KINDS.get(episode["kind"], MUTED)}
    look: dict[str, Any] = {"fontsize": 7, "color": "white", "weight": "bold", "bbox": disc}
    axes.text(x, y, str(at), transform=axes.transAxes, ha="center", va="center", **look)


def legend(figure: Figure, axes: Axes, kinds: set[str]) -> None:
    handles = axes.get_legend_handles_labels()[0][::-1]
    handles += [Patch(color=_KINDS[kind], label=kind) for kind in _KINDS if kind in kinds]
    drawn = figure.legend(
        handles=handles, loc="outside lower center", ncols=len(handles), frameon=False, fontsize=8
    )
    for line in drawn.get_lines():
        line.set_linewidth(1.3)


def heat(axes: Axes, edges: Numbers, scores: Numbers, names: list[str], threshold: float) -> None:
    """Signed ``scores``, location x bucket, with NaN where nothing was read."""
    steps = threshold * np.array([1, 2, 4])
    bounds = np.r_[-steps[::-1], steps]
    colours = ListedColormap(_SCORES).with_extremes(bad=_NO_READING)
    norm = BoundaryNorm(bounds, len(_SCORES), extend="both")
    scale = _mesh(axes, edges, scores, names, "below ← peak score → above", cmap=colours, norm=norm)
    scale.set_ticks(bounds.tolist(), labels=[f"{abs(bound):.3g}" for bound in bounds])


def road(axes: Axes, cells: list[dict[str, Any]], stations: int) -> None:
    """The time-space diagram of the list `road`. Traffic runs upward, as is the custom."""
    grid = np.array(cells).reshape(stations, -1)[::-1]

    def each(name: str) -> Numbers:
        return np.array([[cell[name] for cell in row] for row in grid], float)

    t, times = each("t")[0].astype(np.int64), [cell["time"] for cell in grid[0]]
    series = Series(positions(times, t), t, times[0] is not None, {})
    edges, unit = np.r_[series.x, series.x[-1] + series.step], cells[0]["measure"] or "readings"
    frame(axes, series, f"Along the road: {unit}, with the episode outlined", "downstream →")
    colours = LinearSegmentedColormap.from_list("", _SCORES[:4]).with_extremes(bad=_NO_READING)
    names, top = [title_of(cell) for cell in grid[:, 0]], np.nanmax(each("expected"))
    _mesh(axes, edges, each("observed"), names, unit, cmap=colours, vmin=0, vmax=top)
    breaks = np.flatnonzero(each("follows")[:-1, 0] == 0) + 1
    axes.hlines(breaks, edges[0], edges[-1], color=MUTED, linewidth=2)
    inside = np.pad(each("inside"), 1)
    row, column = np.nonzero(np.diff(inside[1:-1], axis=1))
    axes.vlines(edges[column], row, row + 1, color=_OUTLINE)
    row, column = np.nonzero(np.diff(inside[:, 1:-1], axis=0))
    axes.hlines(row, edges[column], edges[column + 1], color=_OUTLINE)


def _mesh(
    axes: Axes, edges: Numbers, values: Numbers, names: list[str], unit: str, **colours: Any
) -> Colorbar:
    """A row for each name, from the top, with the scale of its colours beside it."""
    rows = np.arange(len(names) + 1)
    mesh = axes.pcolormesh(edges, rows, values, rasterized=True, **colours)
    labels = [printable(name if len(name) <= 28 else f"{name[:27]}…") for name in names]
    axes.set_yticks(rows[:-1] + 0.5, labels, fontsize=7, **PLAIN)
    axes.set_ylim(len(names), 0)
    axes.tick_params(axis="y", length=0)
    scale = axes.figure.colorbar(mesh, cax=axes.inset_axes((1.015, 0, 0.015, 1)))
    scale.set_label(wrapped(unit, 30, 1), fontsize=8, color=MUTED, **PLAIN)
    scale.ax.tick_params(labelsize=7, colors=MUTED)
    return scale
