"""Masks that come as an array or as a table of their own."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from logss.ingest.context import ReadContext
from logss.ingest.fold.counted_times import Grid, Ticks
from logss.ingest.fold.dated_times import Times
from logss.ingest.fold.from_table import TableReader
from logss.ingest.fold.rows import RowReader
from logss.ingest.formats import Array, Budget, Table
from logss.ingest.formats.contents import NUMERIC
from logss.ingest.ingested import Folded
from logss.ingest.parse.missing import MissingValues
from logss.ingest.report import Report, listing, plural
from logss.ingest.roles.columns import Columns
from logss.ingest.roles.plan import Planner
from logss.input_options import listed
from logss.limits import LimitError
from logss.side_files.matching import LocationMatcher
from logss.system import paged
from logss.time.upload_layout import Layout, tensor_rows
from solver import InputError
from solver.result import Mask


class ArrayMask:
    """``shape`` is that of the data's array, or None if the data is a table."""

    def __init__(self, stored: Array, shape: tuple[int, ...] | None, values: MissingValues) -> None:
        self._stored, self._values, self._for_table = stored, values, shape is None
        if shape is not None and stored.shape != shape:
            raise self._mismatch(f"the data has {shape}")

    @staticmethod
    def find(arrays: dict[str, Array], budget: Budget) -> Array:
        named = [arrays[name] for name in ("mask", "observed") if name in arrays]
        boolean = [array for array in arrays.values() if array.dtype == bool]
        found = named[:1] or boolean or list(arrays.values())
        if len(found) != 1:
            raise InputError(
                f"`mask` holds the arrays {listing(arrays)}. Name the mask 'mask'.", field="mask"
            )
        found[0].check(NUMERIC, budget)
        return found[0]

    def observed(self, folded: Folded) -> Mask:
        layout, shape = folded.layout, self._stored.shape
        if self._for_table and shape != layout.shape:
            first, stop = layout.span
            flat = (stop - first, layout.shape[-1])
            if shape != flat and (math.prod(shape), 1) != flat:
                raise self._mismatch(f"the table folds to {layout.shape}, or {flat} by time")
            axes, runs = ("time", "location"), ((0, first, stop - first),)
            layout = Layout(shape=flat, span=layout.span, axes=axes, runs=runs)
        flags = self._stored.load(bool, self._values.observed).reshape(layout.shape)
        return layout.fold(flags, folded.Y.shape, True)

    def _mismatch(self, but: str) -> InputError:
        return InputError(
            f"The mask has the shape {self._stored.shape}, but {but}. Give it the same shape.",
            field="mask",
        )


class TableMask:
    """A table with the data's keys and a column `observed`, or a column for each location."""

    def __init__(
        self,
        table: Table,
        data: TableReader | None,
        context: ReadContext,
        values: MissingValues,
    ) -> None:
        self._data, self._values, self._report = data, values, context.report
        self._table = table
        names = {name.casefold() for name in self._table.names}

        def shared(columns: list[int]) -> str | None:
            wanted = [data.table.names[column] for column in columns] if data else []
            if not wanted or not {name.casefold() for name in wanted} <= names:
                return None
            return listed(wanted)

        options = context.options.model_copy(
            update={
                "time_column": shared(data.plan.time if data else []),
                "location_column": shared(data.plan.location if data else []),
                "value_column": "observed" if "observed" in names else None,
                "aggregate": None,
            }
        )
        self._context = context.apart(options)
        try:
            self._plan = Planner(Columns(self._table, set()), self._context, flags=True).plan
        except LimitError:
            raise
        except InputError as error:
            raise InputError(
                f"The columns of `mask` are {listing(self._table.names)}. Give it the data's time "
                "and location columns, and a column `observed` of true and false.",
                field="mask",
            ) from error

    def observed(self, folded: Folded) -> Mask:
        calendar, count = folded.calendar, len(folded.locations)
        rows = self._rows(folded)
        observed, named = (paged.full((calendar.length, count), flag, bool) for flag in (1, 0))
        first, stop = calendar.walls(folded.layout.span).tolist()
        names = [self._table.names[position] for position in self._plan.values]
        matcher = LocationMatcher(folded.locations)
        column = matcher.one_each(names)
        everywhere = not self._plan.location and len(names) == 1 and not column
        for batch in rows.batches(first, stop):
            assert batch.values is not None
            paged.release(observed, named)
            t = tensor_rows(calendar.locate(batch.walls), calendar.slots, calendar.weeks)
            hidden = batch.values == 0
            if everywhere:
                observed[t[hidden[0]]], named[t] = False, True
                continue
            if (labels := list(rows.labels.codes)) and labels != names:
                names, column = labels, matcher.one_each(labels)
            known: NDArray[Any] = np.array([column.get(name, -1) for name in names])
            places = known[:, None] if batch.codes is None else known[batch.codes]
            t, places, hidden = np.broadcast_arrays(t, places, hidden)
            named[t[places >= 0], places[places >= 0]] = True
            hidden = hidden & (places >= 0)
            observed[t[hidden], places[hidden]] = False
        if not paged.reduce(np.logical_or, named, 0).any():
            raise InputError(
                "No row of `mask` has a time and a location that the data has. Give both files "
                "the same keys.",
                field="mask",
            )
        dropped = Report()
        rows.account(dropped)
        for notice in dropped.warnings:
            if notice.code != "outside_window":
                self._report.warn("mask_unmatched", f"In `mask`: {notice.message}")
        if not everywhere and (unknown := [name for name in names if name not in column]):
            self._report.warn(
                "mask_unmatched", f"`mask` names locations not in the data: {listing(unknown, 5)}."
            )
        flat = folded.Y.reshape(named.shape)
        each = ((~named[at] & ~np.isnan(flat[at])).sum() for at in paged.blocks(flat, named))
        if (unlisted := int(sum(each))) and paged.reduce(np.logical_and, observed, 0).all():
            self._report.warn(
                "mask_unmatched",
                f"`mask` marks no cell as missing and leaves out {plural(unlisted, 'cell')}, which "
                "count as observed. To hide them, list them too.",
            )
        return observed.reshape(folded.Y.shape)

    def _rows(self, folded: Folded) -> RowReader:
        calendar, grid = folded.calendar, self._data.grid if self._data else None
        order = self._context.options.date_order or self._report.reading.get("date_order")
        context = self._context.with_options(timezone=calendar.timezone, date_order=order)
        times: Grid | Ticks | Times
        if self._plan.form == "grid":
            times = grid if isinstance(grid, Grid) else Grid(calendar.slots, origin=calendar.origin)
        elif self._plan.form == "ticks":
            if not isinstance(grid, Ticks):
                raise InputError(
                    "The times of `mask` are whole numbers, and the data's are not. Give both "
                    "files the same keys.",
                    field="mask",
                )
            times = grid
        elif calendar.start is None:
            raise InputError("`mask` has dates, and the data has none. Set `start`.", field="start")
        else:
            times = Times(self._table, self._plan, context)
        rows = RowReader(self._table, self._plan, times, context, self._values, flags=True)
        rows.snap = self._data.snap if self._data else 0
        return rows
