"""The length of a table's slots, and what to say where its rows do not keep to them."""

import numpy as np

from logss.ingest import arrow
from logss.ingest.fold.spacing import spacing_change
from logss.ingest.fold.window import Survey
from logss.ingest.parse.ids import TOTAL, label
from logss.ingest.report import Report, listing
from logss.ingest.roles.columns import Columns
from logss.ingest.roles.measures import offer
from logss.ingest.roles.plan import Plan, places, telling
from logss.input_options import parse_step, step_text
from solver import InputError
from solver.layout import DAY, HOUR, MINUTE


def steady_spacing(survey: Survey, locations: int) -> int | None:
    """Of rows that may be events. Those stamped to the minute lie on a grid, but do not fill it."""
    spacing = survey.spacing()
    sparse = 2 * survey.days.total() < len(survey.times) * max(locations, 1)
    return None if spacing and spacing < 5 * MINUTE and sparse else spacing


class Pace:
    """``spacing`` is the steady time between readings, or None if the rows are events."""

    def __init__(self, survey: Survey, plan: Plan, locations: int, step: str | None) -> None:
        self._survey, self._plan = survey, plan
        self.spacing = steady_spacing(survey, locations) if plan.aggregate else survey.spacing()
        self.change = spacing_change(survey.times) if self.spacing else None
        self._given = parse_step(step) if step else None

    def step(self) -> int:
        """The option `step`, or else the readings' spacing, or else an hour."""
        spacing = self.spacing
        if self._given:
            return self._given
        if spacing and spacing >= MINUTE and DAY % spacing == 0:
            return spacing
        if self._plan.aggregate:
            return DAY if self._survey.only_midnights else HOUR
        if len(self._survey.times) == 1:
            raise InputError(
                "Every row has the same time. Check `time_column`, and send several weeks.",
                field="time_column",
            )
        if spacing:
            raise InputError(
                f"Rows are {step_text(spacing)} apart, but a slot lasts from a minute to a day and "
                "divides the day. Set `step`, with `aggregate` if it joins rows.",
                field="step",
            )
        raise InputError(
            "The times are not evenly spaced. Set `step` to the length of a slot, and `aggregate` "
            "to count if rows are trips, or to sum or mean if they are readings. For running "
            "totals, set `cumulative=true`.",
            field="aggregate",
        )

    def warn(self, step: int, report: Report) -> None:
        """Tell of readings that are sparser than the slots, or that start inside them."""
        if change := self.change:
            joined = self._plan.aggregate and step % change.step == 0
            advice = (
                f"They were joined into {step_text(step)} slots." if joined else change.advice()
            )
            report.warn("spacing_changes", f"{change}. {advice}")
            return
        if self.spacing is None or self.spacing < step or self._plan.counted:
            return
        if self.spacing > step:
            report.warn(
                "step_too_short",
                f"Rows are {step_text(self.spacing)} apart and `step` is {step_text(step)}, so "
                "most slots are missing. Check `step` and `time_column`.",
            )
        elif late := int(np.sort(self._survey.times % step)[len(self._survey.times) // 2]):
            report.warn(
                "times_inside_slots",
                f"Readings lie {step_text(late)} after the start of their {step_text(step)} "
                "slots, and results give that start. If that is a surprise, check `timezone` and "
                "`source_timezone`.",
            )

    def warn_of_totals(self, columns: Columns, report: Report) -> None:
        """Where rows of one time were summed, some may be the totals of the others."""
        plan = self._plan
        if plan.aggregate != "sum" or all(n.code != "repeated_rows" for n in report.warnings):
            return
        rest = [c for c in columns.besides(plan.columns)[:50] if not TOTAL.search(columns.keys[c])]
        texts = [c for c in rest if arrow.is_text(columns.table.sample(c).type)]
        cells = {c: arrow.distinct(columns.table.sample(c))[0].to_pylist() for c in texts}
        named = {word: c for c in cells for word in map(label, cells[c]) if TOTAL.search(word)}
        others = sorted({*telling(columns, places(columns, rest), plan.time), *named.values()})
        if self.spacing and others:
            report.warn(
                "total_as_location",
                f"Rows were summed whatever they have in {columns.show(others)}, so any that are "
                f"totals{f', such as {listing(named, 3)},' if named else ''} count twice. To keep "
                "them apart and totals out of the city, set "
                f"`location_column={columns.option(plan.location + others)}`.",
            )

    def clash(self, found: str, step: int, columns: Columns, zoneless: bool) -> InputError:
        """The refusal of two readings in one slot, which ``found`` describes.

        ``zoneless`` times have offsets, which were not applied.
        """
        plan, table = self._plan, columns.table
        if self.change:
            return InputError(f"{found} {self.change}. {self.change.advice()}", field="aggregate")
        if self.spacing and self.spacing < step:
            return InputError(
                f"{found} Rows are {step_text(self.spacing)} apart and `step` is "
                f"{step_text(step)}, so set `aggregate` to sum or mean.",
                field="aggregate",
            )
        # Among columns taken for sensors, one of ids would come early.
        early = plan.values[:3] if len(plan.values) > 1 and not plan.clocks else []
        others = places(columns, columns.besides(plan.columns)[:50] + early)
        others = telling(columns, others, plan.time)
        choice = f" (from {columns.show(others)})" if others else ""
        listed = plan.values if early and not plan.sensors else []
        daily = self._survey.only_midnights and not plan.counted
        parts = (
            "Files of one name are one place: rename them, or send a zip of their folders."
            if [columns.keys[column] for column in plan.location] == ["file"]
            else f"If each is a place, set `location_column={'sheet' if table.sheet else 'file'}`."
        )
        return InputError(
            f"{found} Set `location_column` to the column or columns that tell such rows "
            f"apart{choice}, or `aggregate` to sum, mean or count."
            + " If the clocks change then, set `timezone`." * zoneless
            + " If a column holds the hour, add it to `time_column`, as in `Date,Hour`." * daily
            + " If files or sheets hold different measures, send one or pick it with `key`. "
            f"{parts}" * table.joined + offer([table.names[column] for column in listed]),
            field="aggregate" if plan.location else "location_column",
        )
