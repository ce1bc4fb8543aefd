"""``Result``: the questions that one can ask of a job, whoever answers them."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow.parquet as pq

from logss import frames, summary
from logss.answers import FORMATS, Answers
from logss.errors import InputError, optional
from logss.filters import (
    Count,
    EpisodeId,
    Moment,
    Offset,
    Places,
    Score,
    Threshold,
    TopCount,
    Words,
    checked,
)
from logss.frames import Frame, Library
from logss.job import Job
from logss.rows import EventScope
from logss.views.table import ListTable, Page, Sort
from solver import Notice

if TYPE_CHECKING:
    from matplotlib.figure import Figure
else:
    Figure = Any  # The arguments' checks read the annotations, and matplotlib is optional.


class Result:
    """What a job found. Each list is whole, and is a table of ``library``.

    The methods take the filters of the routes with their names. Most share these:

    location : an id or a list of ids; ``*`` is the whole city.
    start, end : the window, which the routes call `from` and `to`. ``end`` is excluded. Each is a
        date or a time, on the city's clock if it has no zone, or a slot such as ``"t81"``.
    threshold : the least score of an event; by default the job's own.
    measure : one of the job's ``measures``; by default the main one, with joint scores.
    limit, offset : the most rows to give, and how many to skip.
    """

    def __init__(self, answers: Answers, library: Library) -> None:
        self._answers = answers
        self.library = library

    @property
    def job(self) -> Job:
        """The job as the service shows it, with its ``options``, ``input`` and ``diagnostics``."""
        return self._answers.job()

    @property
    def warnings(self) -> list[Notice]:
        """What you should know about how the data was read. Each has a code and a message."""
        return self.job.warnings

    @checked
    def episodes(
        self,
        *,
        location: Places = None,
        start: Moment = None,
        end: Moment = None,
        kind: Words = None,
        severity: Words = None,
        scope: Words = None,
        direction: Words = None,
        status: Words = None,
        ongoing: bool | None = None,
        min_score: Score = None,
        threshold: Threshold = None,
        sort: Sort = "rank",
        limit: Count = None,
        offset: Offset = 0,
    ) -> Frame:
        """One row for each happening that overlaps the window, the most important first.

        Each of these is a word or a list of words:

        kind : incident, shift, fault, planned or weather.
        severity : minor, major or critical.
        scope : location, area or city.
        direction : up, down or mixed.
        status : open, acknowledged or dismissed.
        """
        return self._frame("episodes", locals())

    @checked
    def events(
        self,
        *,
        location: Places = None,
        start: Moment = None,
        end: Moment = None,
        scope: EventScope | None = None,
        direction: Words = None,
        episode: EpisodeId = None,
        threshold: Threshold = None,
        sort: Sort = "rank",
        limit: Count = None,
        offset: Offset = 0,
    ) -> Frame:
        """The runs of anomalous cells that episodes are made of; with ``episode``, one's own."""
        return self._frame("events", locals())

    @checked
    def impact(
        self,
        location: Places = None,
        *,
        start: Moment = None,
        end: Moment = None,
        measure: str | None = None,
        limit: Count = None,
        offset: Offset = 0,
    ) -> Frame:
        """What the places read over the span, against what they would have read otherwise.

        The first row is for them together, and each neighbour follows.
        """
        return self._frame("impact", locals())

    @checked
    def reference(
        self,
        location: Places = None,
        *,
        start: Moment = None,
        end: Moment = None,
        measure: str | None = None,
        limit: Count = None,
        offset: Offset = 0,
    ) -> Frame:
        """The first row of ``impact`` slot by slot, for a chart."""
        return self._frame("reference", locals())

    @checked
    def top(
        self,
        k: TopCount = None,
        *,
        location: Places = None,
        start: Moment = None,
        end: Moment = None,
        measure: str | None = None,
        limit: Count = None,
        offset: Offset = 0,
    ) -> Frame:
        """The ``k`` cells with the highest scores, best first; by default the job's ``top_k``."""
        return self._frame("top", locals())

    @checked
    def series(
        self,
        location: Places = None,
        *,
        start: Moment = None,
        end: Moment = None,
        measure: str | None = None,
        limit: Count = None,
        offset: Offset = 0,
    ) -> Frame:
        """One location in time order, with its normal band; by default the whole city."""
        return self._frame("series", locals())

    @checked
    def locations(
        self,
        *,
        location: Places = None,
        start: Moment = None,
        end: Moment = None,
        threshold: Threshold = None,
        change: bool = False,
        measure: str | None = None,
        limit: Count = None,
        offset: Offset = 0,
    ) -> Frame:
        """Each location, with its peak score, number of events and health in the window.

        ``change`` adds how far each departed from its own normal, in one ``measure``.
        """
        return self._frame("locations", locals())

    @checked
    def heatmap(
        self,
        *,
        location: Places = None,
        start: Moment = None,
        end: Moment = None,
        bucket: str | None = None,
        health: bool = False,
        measure: str | None = None,
        limit: Count = None,
        offset: Offset = 0,
    ) -> Frame:
        """The peak score of each location in each ``bucket`` of time, such as ``6h`` or ``1d``.

        ``health`` adds the shares of the slots that are ``missing`` and ``faulty``.
        """
        return self._frame("heatmap", locals())

    @checked
    def road(
        self,
        episode: EpisodeId,
        *,
        location: Places = None,
        start: Moment = None,
        end: Moment = None,
        threshold: Threshold = None,
        limit: Count = None,
        offset: Offset = 0,
    ) -> Frame:
        """The speed around an episode, station by station downstream; empty without ``edges``."""
        if episode is None:
            raise InputError("Give the `id` of one episode, or its row.", field="episode")
        return self._frame("road", locals())

    @checked
    def weather(
        self,
        location: Places = None,
        *,
        start: Moment = None,
        end: Moment = None,
        variable: Words = None,
        limit: Count = None,
        offset: Offset = 0,
    ) -> Frame:
        """The weather in each slot, as it was read: at one location, or else in the city."""
        return self._frame("weather", locals())

    @checked
    def cells(self, *, measure: str | None = None) -> Frame:
        """The long table: each location and time, with its value, L, S, score and band."""
        with tempfile.TemporaryFile() as file:
            self._answers.write("parquet", measure, file)
            table = pq.ParquetFile(file).read()
        if "time" in table.column_names:
            table = table.set_column(0, "time", frames.in_zone(table["time"], self._zone()))
        return frames.from_arrow(table, self.library)

    def save(self, path: str | os.PathLike[str], *, measure: str | None = None) -> None:
        """Write the arrays as `.npz`, or the long table as `.parquet`: whole, or not at all."""
        out = Path(path).expanduser()
        if (format := out.suffix[1:].lower()) not in FORMATS:
            raise InputError("`path` must end in .npz or .parquet.", field="path")
        partial = out.with_name(f".{out.name}.{os.getpid()}")
        try:
            with partial.open("wb") as file:
                self._answers.write(format, measure, file)
            partial.replace(out)
        finally:
            partial.unlink(missing_ok=True)

    @checked
    def plot(
        self,
        location: Places = None,
        *,
        episode: EpisodeId = None,
        start: Moment = None,
        end: Moment = None,
        measure: str | None = None,
        threshold: Threshold = None,
    ) -> Figure:
        """A matplotlib figure: by default the overview of the whole city.

        location : draws its series instead, with the normal band and its episodes. A list gives a
            panel for each.
        episode : an episode's id or its row. Draws the time around it, where it weighed most,
            and along ``edges`` the road.
        """
        optional("matplotlib", "Plots")
        from logss.plots import figures

        asked = {"start": start, "end": end, "measure": measure, "threshold": threshold}
        return figures.plot(self._answers, location, episode, asked)

    def listing(
        self, route: str, limit: int | None = None, offset: int = 0, **filters: Any
    ) -> ListTable:
        """A list in the plain values of its route, for the commands. It needs no table library."""
        given = {name: value for name, value in filters.items() if value is not None}
        return self._answers.rows(route, Page(offset, limit), given)

    def _frame(self, route: str, arguments: Mapping[str, Any]) -> Frame:
        rows = self.listing(route, **{k: v for k, v in arguments.items() if k != "self"})
        return frames.from_arrow(frames.typed(rows, self._zone()), self.library)

    def _zone(self) -> str | None:
        """The city's zone, or UTC for times that carried that and were not moved to another."""
        job = self.job
        in_utc = any(warning.code == "utc_times" for warning in job.warnings)
        zone = getattr(job.input, "timezone", None) or job.options.get("timezone")
        return str(zone) if zone else "UTC" if in_utc else None

    def __repr__(self) -> str:
        return summary.of(self._answers).text()

    def _repr_html_(self) -> str:
        return summary.of(self._answers).html()
