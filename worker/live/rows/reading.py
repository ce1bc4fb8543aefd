"""Reading a batch in the way that its dataset's job read its own data."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

from logss.ingest.fold.from_table import Conventions
from logss.ingest.readings import Readings, read_rows
from logss.ingest.roles.parts import FILE
from logss.ingest.upload import Upload
from logss.input_options import InputOptions
from logss.job import Record
from logss.limits import Limits
from solver import InputError
from solver.layout import HOUR
from worker.live.dataset import OpenDataset, options_of

_FOR_ARRAYS = ("key", "axes", "channel", "day_start")
_LAYOUT_FIELDS = (*_FOR_ARRAYS, "time_column", "location_column", "value_column")
"""They describe one file, and a batch need not look like the job's."""

DATASET_FIELDS = ("timezone", "measures", "aggregate", "cumulative")
"""They say what the dataset's cells mean, so a batch cannot set them."""

_STANDARD = {"time", "location", "value"}


def options_for(record: Record, fields: Mapping[str, str] | None = None) -> InputOptions:
    """The job's options and what it guessed, which a short batch could not; then ``fields``."""
    read = record.job.input.model_dump() if record.job.input else {}
    guessed = ["step", "timezone", "aggregate", "date_order", "decimal", "time_column"]
    if place := read.get("location_column"):  # A file for each counter may name its column so.
        guessed += ["location_column"] if place == FILE else ["location_column", "value_column"]
    options = {name: read.get(name) for name in guessed}
    if any(warning.code == "utc_times" for warning in record.job.warnings):
        options["timezone"] = "UTC"
    given = options_of(record).model_dump(include=set(InputOptions.model_fields), exclude_none=True)
    options |= {**given, "start": None, "end": None, **(fields or {})}
    if options.get("measures") and (named := {"value_column", "channel"} & set(fields or ())):
        raise InputError(
            f"The dataset has `measures`, whose names a batch's columns must have. Leave out "
            f"`{min(named)}`.",
            field=min(named),
        )
    return InputOptions.model_validate(options)


@dataclass(frozen=True)
class Joining:
    """How the dataset's job made cells of its rows.

    Attributes
    ----------
    aggregate : as the option, or ``totals`` for running totals.
    spacing : the seconds between rows; 0 if they keep no pace, and None if no job has told.
    rounding : the seconds to which it rounded their times.
    """

    aggregate: str | None
    spacing: int | None
    rounding: int | None

    @classmethod
    def of(cls, record: Record, measure: int = 0) -> Self:
        read = record.job.input.model_dump() if record.job.input else {}
        aggregate = "totals" if record.job.options.get("cumulative") else read.get("aggregate")
        aggregate = aggregate and aggregate.split(",")[measure]
        spacing = read["spacing"] or 0 if "spacing" in read else None
        return cls(aggregate, spacing, read.get("rounded_to"))


def from_files(
    upload: Upload, dataset: OpenDataset, fields: Mapping[str, str], limits: Limits
) -> list[Readings]:
    """The readings of each measure. Files that are unlike the job's are read by their own shape."""
    options, job = options_for(dataset.record, fields), dataset.record.job
    unset = [name for name in (*_LAYOUT_FIELDS, "aggregate") if name not in fields]
    plain = options.model_copy(update=dict.fromkeys(unset))
    joining, known = Joining.of(dataset.record), dataset.result.row_by_any_id.keys()
    ignored = set(getattr(job.input, "ignored_columns", ())) - known
    ending = getattr(job.input, "hours", None) == "1-24" and "time_column" not in fields

    def read(options: InputOptions) -> list[Readings]:
        shift = (joining.spacing or HOUR) if ending and options.time_column else 0
        return read_rows(
            upload, options, limits, Conventions(joining.rounding or 0, shift, ignored)
        )

    try:
        readings, *further = read(options)
    except InputError as error:
        if plain == options:
            raise
        try:
            readings, *further = read(plain)
        except InputError as second:
            other_kind = (error.field in _FOR_ARRAYS) != (second.field in _FOR_ARRAYS)
            unlike_the_job = error.field in unset and (other_kind or second.field not in unset)
            raise second if unlike_the_job else error from None
        # Any column of trips could pass for values, so the first error stands.
        counts = readings.step or readings.values is None or readings.columns == _STANDARD
        if options.aggregate == "count" and not counts:
            raise
    if options.location_column == FILE and known.isdisjoint(readings.ids):
        with suppress(InputError):  # Any file has a name, also one that names its places within.
            if (own := read(plain))[0].named or len(known) == 1:
                readings, *further = own
    if readings.values is None and options.aggregate != "count":
        raise InputError("The batch has times but no values. Add a `value` column.", field="data")
    if readings.values is None and readings.columns == _STANDARD:
        (readings,) = read(plain)  # These are counts, not trips.
    return [readings, *further]


def with_known_ids(readings: Readings, known: Sequence[str]) -> Readings:
    """Readings whose file names no locations take the dataset's, in their order."""
    if (
        readings.named
        or not known
        or set(readings.ids) <= set(known)
        or set(known) < set(readings.ids)
    ):
        return readings
    if len(readings.ids) != len(known):
        raise InputError(
            f"The batch has {len(readings.ids):,} series without ids, and the dataset has "
            f"{len(known):,} locations. Add a `location` column, or the array `locations`.",
            field="data",
        )
    return replace(readings, ids=list(known))
