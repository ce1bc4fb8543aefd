"""The three figures: the overview, some locations, and one episode."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from logss.answers import Answers
from logss.errors import InputError, NotFoundError
from logss.ingest.report import plural
from logss.input_options import parse_step
from logss.plots import panels
from logss.plots.subject import PlotData, Series, positions, title_of
from solver.layout import DAY

_WIDTH, _PANEL, _LINE, _ROW = 10.0, 2.4, 0.36, 0.14  # inches
_NUMBERED = 5
_MOST_PANELS, _EPISODE_PANELS, _HEAT_ROWS = 12, 3, 25
_MOST_SLOTS, _LEAST_DAYS = 2500, 28  # Beyond both, slots would be a blur, and days are drawn.
_MOST_DAYS = 400  # in the heat map, which else has longer buckets


def plot(answers: Answers, locations: Any, episode: str | None, asked: Mapping[str, Any]) -> Figure:
    subject = PlotData(answers, **asked)
    if len(locations or ()) > _MOST_PANELS:
        raise InputError(f"A figure holds up to {_MOST_PANELS} locations.", field="location")
    if episode is not None:
        figure = _episode(subject, answers.episode(episode, subject.threshold), locations)
    else:
        figure = _locations(subject, locations) if locations else _overview(subject)
    if "inline" in plt.get_backend():  # or a notebook would show it twice
        plt.close(figure)
    return figure


def _figure(heights: list[float], listed: list[dict[str, Any]]) -> tuple[Figure, list[Axes]]:
    """Panels of these heights, and under them the ``listed`` episodes in words."""
    every = [*heights, _LINE * len(listed)] if listed else heights
    figure = plt.figure(figsize=(_WIDTH, sum(every) + 1), layout="constrained", facecolor="white")
    axes = list(figure.subplots(len(every), squeeze=False, height_ratios=every)[:, 0])
    if listed:
        panels.key(axes.pop(), listed)
    for panel in axes[:-1]:  # The lowest names the year.
        panel.xaxis.get_offset_text().set_visible(False)
    return figure, axes


def _headline(figure: Figure, text: str) -> None:
    look: dict[str, Any] = {"fontsize": 11, "weight": "bold", "color": panels.INK, **panels.PLAIN}
    figure.suptitle(panels.wrapped(text, 100), x=0.01, ha="left", **look)


def _measures(subject: PlotData) -> list[str]:
    """Those to choose from, the main one first; none for a job that names none."""
    named = getattr(subject.answers.job().input, "measures", None) or []
    return [subject.measure] if subject.measure else list(named)


def _slots_a_day(subject: PlotData) -> int:
    return DAY // parse_step(getattr(subject.answers.job().input, "step", "1h"))


def _draw(subject: PlotData, panel: Axes, series: Series, title: str) -> None:
    day = _slots_a_day(subject)
    by_day = day > 1 and series.x.size > max(_MOST_SLOTS, _LEAST_DAYS * day)
    panels.lines(panel, series.daily(day) if by_day else series)
    title += " (mean of each day)" if by_day else ""
    panels.frame(panel, series, title, next(iter(_measures(subject)), None))


def _locations(subject: PlotData, locations: list[str]) -> Figure:
    drawn = [(subject.name_of(at), subject.series(at), subject.episodes(at)) for at in locations]
    listed = drawn[0][2].items()[:_NUMBERED] if len(drawn) == 1 else []
    figure, axes = _figure([_PANEL * (1.3 if len(drawn) == 1 else 1)] * len(drawn), listed)
    for panel, (name, series, episodes) in zip(axes, drawn, strict=True):
        _draw(subject, panel, series, f"{name}: {plural(episodes.total, 'episode')}")
        panels.shade(panel, series, episodes.items())
        panels.number(panel, series, listed)
    kinds = {kind for _, _, episodes in drawn for kind in episodes.columns["kind"]}
    panels.legend(figure, axes[0], kinds)
    return figure


def _episode(subject: PlotData, episode: dict[str, Any], locations: list[str] | None) -> Figure:
    """Its road if it has one, and its own place: with each measure, or with the next heaviest."""
    road = []
    with suppress(NotFoundError):  # A dataset still describes an episode that it no longer holds.
        road = subject.rows("road", episode=episode["id"], threshold=subject.threshold).items()
    stations = len({cell["location"] for cell in road})
    day = _slots_a_day(subject)
    margin = max(episode["slots"], day if day > 1 else 14)
    first, stop = episode["t"] - margin, episode["t"] + episode["slots"] + margin
    subject = replace(
        subject, start=subject.start or f"t{max(first, 0)}", end=subject.end or f"t{stop}"
    )
    measures: list[str | None] = [*_measures(subject)] or [None]
    heaviest = list(dict.fromkeys([episode["location"], *episode["locations"]]))
    places = locations or heaviest[: _EPISODE_PANELS if len(measures) == 1 and not road else 1]
    drawn = [
        (subject.name_of(place), measure, subject.series(place, measure))
        for place in places
        for measure in measures
    ]
    heights = [_PANEL if len(drawn) == 1 else _PANEL * 0.75] * len(drawn)
    figure, axes = _figure([max(_ROW * stations, _PANEL)] * bool(road) + heights, [])
    if road:
        panels.road(axes.pop(0), road, stations)
    _headline(figure, panels.in_words(episode))
    for panel, (name, measure, series) in zip(axes, drawn, strict=True):
        _draw(replace(subject, measure=measure), panel, series, name)
        panels.shade(panel, series, [episode])
    panels.legend(figure, axes[0], {episode["kind"]})
    return figure


def _overview(subject: PlotData) -> Figure:
    """The city's series, the peak scores of the locations that had the highest, and the list."""
    places = subject.rows("locations", threshold=subject.threshold).items()
    if len(places) == 1:
        return _locations(subject, [places[0]["location"]])
    series, episodes = subject.series(None), subject.episodes(None, _NUMBERED)
    listed = episodes.items()
    shown = sorted(places, key=lambda place: -place["score"])[:_HEAT_ROWS]
    shown.sort(key=places.index)
    days = series.x.size / _slots_a_day(subject)
    tiles = subject.rows(
        "heatmap",
        location=[place["location"] for place in shown],
        bucket="1d" if _LEAST_DAYS * 3 < days <= _MOST_DAYS else None,
        measure=subject.measure,
        health=True,
    ).columns
    signed = np.array(tiles["score"]) * np.where(np.array(tiles["direction"]) == "down", -1, 1)
    scores = np.where(np.array(tiles["missing"]) == 1, np.nan, signed).reshape(len(shown), -1)
    count = scores.shape[1]
    edges = np.r_[positions(tiles["time"][:count], tiles["t"][:count]), series.x[-1] + series.step]

    figure, (above, below) = _figure([_PANEL, max(_ROW * len(shown), 1.6)], listed)
    _headline(figure, f"{plural(episodes.total, 'episode')} at {plural(len(places), 'location')}")
    city = "*"
    while any(place["location"] == city for place in places):
        city += "*"
    _draw(subject, above, series, subject.name_of(city))
    panels.shade(above, series, listed)
    panels.number(above, series, listed)
    title = "Each location" if shown == places else f"The {len(shown)} highest-scoring locations"
    panels.frame(below, series, title + ("; grey is no reading" if np.isnan(scores).any() else ""))
    diagnostics = subject.answers.job().diagnostics
    assert diagnostics
    names = [title_of(place) for place in shown]
    panels.heat(below, edges, scores, names, subject.threshold or diagnostics.threshold)
    panels.legend(figure, above, {episode["kind"] for episode in listed})
    return figure
