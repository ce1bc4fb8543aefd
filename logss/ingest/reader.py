"""The two entry points: a quick look at the headers, and the whole read."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from logss.ingest import measures
from logss.ingest.context import ReadContext
from logss.ingest.fold.from_array import ArrayReader
from logss.ingest.fold.from_table import TableReader
from logss.ingest.fold.not_places import drop_not_places
from logss.ingest.formats import Budget, Contents, open_file, open_files
from logss.ingest.formats.recognise import only_table
from logss.ingest.ingested import Folded, Ingested
from logss.ingest.parse.missing import MissingValues
from logss.ingest.report import listing, plural, quote
from logss.ingest.review import review
from logss.ingest.review.subject import Subject
from logss.ingest.upload import Upload
from logss.input_options import InputOptions, step_text
from logss.limits import Limits
from logss.side_files.locations import read_locations
from logss.side_files.masks import ArrayMask, TableMask
from logss.system import paged
from logss.time.clock_changes import slot_lengths
from logss.time.upload_layout import tensor_rows
from solver import InputError
from solver.findings.context import Records
from solver.measures.sorts import Measure
from solver.result import Mask, Progress

_FOLD_SHARE = 0.9


def precheck(
    upload: Upload,
    options: InputOptions,
    limits: Limits | Budget,
    check_shape: Callable[[tuple[int, ...]], None] | None = None,
) -> int | None:
    """Refuse what the options and the headers, or a table's first rows, show to be wrong.

    If the headers tell the tensor's shape, passes it to ``check_shape`` and returns its number
    of cells. What would take unpacking more than a little is left to ``read``. Raises
    ``InputError``.
    """
    shape = None
    with Budget.of(limits, glance=True) as budget:
        readings = _open(upload, ReadContext(options, budget))
        shape = readings[0].data.shape
    if shape is None:
        return None
    if check_shape:
        check_shape(shape)
    return math.prod(shape) * len(readings)


def read(
    upload: Upload,
    options: InputOptions,
    limits: Limits | Budget,
    progress: Progress | None = None,
    *,
    live: bool = False,
) -> Ingested:
    """Read an upload into a slot x weekday x week x location tensor. Raises ``InputError``.

    ``live`` says that more rows may follow, so that a table's last ones are kept.
    """
    with Budget.of(limits) as budget:
        readings, parts = _open(upload, ReadContext(options, budget), live), list[Ingested]()

        def advance(done: float) -> None:
            if progress:
                progress((len(parts) + done) / len(readings))

        while len(parts) < len(readings):
            parts.append(readings[len(parts)].finish(advance))
            measures.check_cells(parts[0].Y.size, len(readings), budget.limits)
        return measures.together(parts) if options.measures else parts[0]


def _open(upload: Upload, context: ReadContext, live: bool = False) -> list["MeasureReader"]:
    """One for each measure."""
    contents = open_files(upload.data_files, upload.names, context)
    each = measures.each(context.options, table=bool(contents.tables))
    return [
        MeasureReader(upload, contents, context.apart(own), live, measure) for measure, own in each
    ]


class MeasureReader:
    """Reads the files' headers for one measure; ``finish`` reads the rest."""

    def __init__(
        self,
        upload: Upload,
        contents: Contents,
        context: ReadContext,
        live: bool,
        measure: Measure | None = None,
    ) -> None:
        options, budget = context.options, context.budget
        self._options, self._measure = options, measure
        self._report = report = context.report
        self._values = values = MissingValues(options)
        report.note("format", contents.format)
        if contents.compression:
            report.note("compression", contents.compression)
        if contents.key:
            report.note("key", contents.key, guessed=not options.key)
        if contents.passed_over:
            report.warn(
                "ignored_arrays",
                f"Not read, as only MATLAB can open them: {listing(contents.passed_over)}. Save "
                "ids with `cellstr`, and a date with `datenum`, or set `start`.",
            )
        self.data: ArrayReader | TableReader
        self._masks: list[ArrayMask | TableMask] = []
        table, shape = None, None
        if not contents.tables:
            self.data = ArrayReader(contents, context, values)
            shape = self.data.data.shape
            if self.data.mask:
                self._masks.append(ArrayMask(self.data.in_channel(self.data.mask), shape, values))
        else:
            self.data = table = TableReader(contents, context, values, live=live)
        self._aggregate = table.plan.aggregate if table else None
        if path := upload.sides.get("mask"):
            contents = open_file(path, "mask", context)
            if contents.tables:
                flags = only_table(contents, "mask")
                self._masks.append(TableMask(flags, table, context, values))
            else:
                stored = ArrayMask.find(contents.arrays, budget)
                if isinstance(self.data, ArrayReader):
                    stored = self.data.in_channel(stored)
                self._masks.append(ArrayMask(stored, shape, values))
        path = upload.sides.get("locations")
        self._describe = path and partial(read_locations, path, context)

    def finish(self, progress: Progress, *, empty: bool = False) -> Ingested:
        """With ``empty``, the measure need not have any reading."""
        report, done = self._report, 0.0

        def advance(fraction: float) -> None:
            nonlocal done
            progress(done := max(done, _FOLD_SHARE * fraction))

        advance(0)
        folded = self.data.fold(advance)
        advance(1)
        for source in self._masks:
            observed = source.observed(folded)
            for at in paged.blocks(folded.Y, observed):
                self._values.hide(folded.Y[at], observed[at])
        self._hide_skipped_hour(folded)
        if isinstance(self.data, TableReader) and self.data.plan.sensors:
            folded = drop_not_places(folded, report)
        mask = self._observed(folded, empty)
        for at in paged.blocks(folded.Y) if self._aggregate is None else ():
            for slot in folded.Y[at]:
                self._values.watch(slot)
        self._values.warn(report)
        if self._describe:  # Before the review, whose warnings use their names.
            folded.locations = self._describe(folded.locations)
        locations, in_city = folded.locations, np.ones(len(folded.locations), bool)
        review(Subject(folded, mask, self._options, report, self._aggregate == "count", in_city))
        for at in paged.blocks(folded.Y, mask):
            np.copyto(folded.Y[at], 0, where=~mask[at])
        self._note_calendar(folded)
        progress(1)
        reading = report.reading | {"guessed": list(report.guessed)}
        return Ingested(
            folded.Y,
            mask,
            folded.calendar,
            folded.layout,
            locations,
            reading,
            report.warnings,
            None if in_city.all() else in_city,
            self._recent(folded, mask),
            self._measure or measures.unnamed(reading, locations, in_city, self._options),
        )

    def _recent(self, folded: Folded, mask: Mask) -> Records | None:
        """The table's last rows, numbered as the tensor's locations, but for those masked."""
        if not (isinstance(self.data, TableReader) and self.data.recent):
            return None
        rows, ids = self.data.recent
        row_of = {place.location: row for row, place in enumerate(folded.locations)}
        rows["row"] = np.array([row_of.get(name, -1) for name in ids])[rows["row"]]
        rows, calendar = rows[rows["row"] >= 0], folded.calendar
        if self._masks:
            times = np.minimum(calendar.locate(rows["wall"]), folded.layout.span[1] - 1)
            at = tensor_rows(times, calendar.slots, calendar.weeks)
            rows = rows[mask.reshape(calendar.length, -1)[at, rows["row"]]]
        return rows

    def _hide_skipped_hour(self, folded: Folded) -> None:
        calendar = folded.calendar
        skipped = np.flatnonzero(slot_lengths(calendar) == 0)
        rows = tensor_rows(skipped, calendar.slots, calendar.weeks)
        flat = folded.Y.reshape(calendar.length, -1)
        if lost := int(np.count_nonzero(np.abs(flat[rows]) > 0)):
            self._report.warn(
                "skipped_hour",
                f"Dropped {plural(lost, 'value')} at times that the spring clock change skips in "
                f"{calendar.timezone}. If the array is in another zone, set `source_timezone`.",
            )
        flat[rows] = np.nan

    def _observed(self, folded: Folded, empty: bool) -> Mask:
        mask, read = paged.empty(folded.Y.shape, bool), False
        for at in paged.blocks(folded.Y, mask):
            values, seen = folded.Y[at], mask[at]
            if np.isinf(values, out=seen).any():
                place = folded.locations[at[3].start + int(seen.argmax()) % seen.shape[3]]
                raise InputError(
                    f"A value at the location {quote(place.location)} is beyond 3.4e38, too large "
                    "for float32. If it means no reading, add it to `missing_values`; otherwise "
                    "scale the data down.",
                    field="missing_values",
                )
            read |= bool(np.equal(values, values, out=seen).any())
        if not (empty or read):
            inverted = self._values.looks_inverted
            fix = "Check the data, the window and `missing_values`."
            raise InputError(
                f"No value{f' of {quote(self._measure.name)}' if self._measure else ''} is "
                "observed: all are empty, masked or listed as missing. "
                + (self._values.inversion_fix() if inverted else fix),
                field="mask_means" if inverted else "data",
            )
        return mask

    def _note_calendar(self, folded: Folded) -> None:
        calendar, options, note = folded.calendar, self._options, self._report.note
        table = isinstance(self.data, TableReader) and not self.data.plan.counted
        start, end = calendar.format(folded.layout.span)
        note("step", step_text(calendar.step), guessed=table and not options.step)
        note("start", start, guessed=table and not options.start)
        note("end", end, guessed=table and not options.end)
        note(
            "timezone", calendar.timezone, guessed=bool(calendar.timezone and not options.timezone)
        )
