"""Reading a batch, JSON or files, in the way that its dataset's job read its own data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Self

import numpy as np
import orjson

from logss.ingest.parse.ids import label
from logss.ingest.parse.missing import MissingValues
from logss.ingest.report import listing, quote
from logss.ingest.unfolded import Unfolded, unfold, unfold_measures
from logss.input_options import InputOptions, names_in
from logss.job import Record
from logss.limits import Limits
from logss.options import Options
from logss.time import wall_time
from solver import InputError
from worker.live.dataset import options_of

_FOR_ARRAYS = ("key", "axes", "channel", "day_start")
_LAYOUT_FIELDS = (*_FOR_ARRAYS, "time_column", "location_column", "value_column")
"""They describe one file, and a batch need not look like the job's."""

DATASET_FIELDS = ("timezone", "measures", "aggregate", "cumulative")
"""They say what the dataset's cells mean, so a batch cannot set them."""

_EXAMPLE = '{"readings": [{"time": "2024-03-01T08:00", "location": "A", "value": 12}]}'
_STANDARD = {"time", "location", "value"}
_LONGEST_ID = 500


def options_for(record: Record, fields: Mapping[str, str] | None = None) -> InputOptions:
    """The job's options and what it guessed, which a short batch could not; then ``fields``."""
    read = record.job.input.model_dump() if record.job.input else {}
    guessed = ["step", "timezone", "aggregate", "date_order", "decimal", "time_column"]
    guessed += ["location_column", "value_column"] if read.get("location_column") else []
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


def check_fields(fields: Mapping[str, str]) -> None:
    Options.parse({"timezone": "UTC", **fields})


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
    paths: Sequence[Path],
    options: InputOptions,
    fields: Mapping[str, str],
    limits: Limits,
    snap: int = 0,
) -> list[Unfolded]:
    """The readings of each measure. ``options`` hold ``fields``, which the batch itself gives."""
    unset = [name for name in (*_LAYOUT_FIELDS, "aggregate") if name not in fields]
    plain = options.model_copy(update=dict.fromkeys(unset))

    def read(options: InputOptions) -> list[Unfolded]:
        if options.measures:
            return unfold_measures(paths, options, limits, snap)
        return [unfold(paths, options, limits, snap)]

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
    if readings.values is None and options.aggregate != "count":
        raise InputError("The batch has times but no values. Add a `value` column.", field="data")
    if readings.values is None and readings.columns == _STANDARD:
        readings = unfold(paths, plain, limits)  # These are counts, not trips.
    return [readings, *further]


def parsed(body: bytes) -> dict[str, Any]:
    try:
        found = orjson.loads(body)
    except orjson.JSONDecodeError as error:
        raise InputError(f"The body is not JSON: {error}. Send {_EXAMPLE}.") from None
    return found if isinstance(found, dict) else {}


def from_json(body: Mapping[str, Any], options: InputOptions, snap: int = 0) -> list[Unfolded]:
    """A null value takes a reading back. In a dataset of trips, a reading with none is a trip."""
    listed = body.get("readings")
    if body.get("weather") and listed in (None, []):
        return []
    if not (isinstance(listed, list) and listed):
        raise InputError(f"`readings` must list some, as in {_EXAMPLE}.", field="readings")
    times: dict[object, int] = {}
    places: dict[object, int] = {}
    ids: dict[str, int] = {}
    walls, codes, values = [], [], list[Any]()
    trips, measures = options.aggregate == "count", names_in(options.measures)
    for number, reading in enumerate(listed):
        if not isinstance(reading, dict):
            raise InputError(f"`readings[{number}]` must be an object, as in {_EXAMPLE}.")
        time, place = _field(reading, number, "time"), reading.get("location", "")
        if time not in times:
            times[time] = _wall(time, number, options, snap)
        if "location" in reading:
            place = _field(reading, number, "location")
        if place not in places:
            places[place] = ids.setdefault(_id(place, number, "location" in reading), len(ids))
        walls.append(times[time])
        codes.append(places[place])
        if measures:
            values.append(_values(reading, number, measures))
        else:
            values.append(1 if trips and "value" not in reading else _value(reading, number))
    if "" in ids and len(ids) > 1:
        raise InputError("Some readings have no `location`. Give each its own.", field="location")
    counted = trips and not any("value" in reading for reading in listed)
    clean = MissingValues(options).exact if options.cumulative else MissingValues(options).clean
    keys = np.array(walls, np.int64), np.array(codes, np.intp)
    if not measures:
        return [Unfolded(*keys, list(ids), None if counted else clean(np.array(values, float)))]
    found = []
    for at in range(len(measures)):
        if own := [number for number, given in enumerate(values) if at in given]:
            numbers = clean(np.array([values[number][at] for number in own], float))
            found.append(Unfolded(keys[0][own], keys[1][own], list(ids), numbers, measure=at))
    return found


def wall_of(row: dict[str, Any], number: int, options: InputOptions) -> int:
    return _wall(_field(row, number, "time"), number, options)


def _field(reading: dict[str, Any], number: int, name: str) -> str | float:
    value = reading.get(name)
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise _refusal(number, name, reading.get(name), "give text or a number")
    return value


def _wall(time: str | float, number: int, options: InputOptions, snap: int = 0) -> int:
    """With ``snap``, that of the nearest such mark, which may lie beyond a clock change."""
    if not isinstance(time, str):
        time = str(round(time * 1000 if abs(time) < 10**11 else time))
    try:
        moment = wall_time.parse_moment(time)
        if not wall_time.FIRST_YEAR <= moment.year <= wall_time.LAST_YEAR:
            raise ValueError(time)
    except ValueError:
        fix = "give ISO 8601, such as 2024-03-01T08:00, or epoch seconds"
        raise _refusal(number, "time", time, fix) from None
    wall = _on_clock(moment, options)
    early = snap // 2 - (wall + snap // 2) % snap if snap else 0
    return _on_clock(moment + timedelta(seconds=early), options) if early else wall


def _on_clock(moment: datetime, options: InputOptions) -> int:
    if options.timezone is None:
        return wall_time.to_seconds(moment)
    wall = wall_time.moment_to_wall(moment, options.timezone)
    if moment.tzinfo is None and options.source_timezone:
        return int(
            wall_time.convert(np.array([wall]), options.source_timezone, options.timezone)[0]
        )
    return wall


def _id(place: object, number: int, given: bool) -> str:
    name = label(place)
    if given and not 0 < len(name) <= _LONGEST_ID:
        raise _refusal(number, "location", place, f"an id has 1 to {_LONGEST_ID} characters")
    return name


def _values(reading: dict[str, Any], number: int, measures: list[str]) -> dict[int, float]:
    """By measure. One that is left out stays as it is."""
    if len(measures) == 1 and "values" not in reading:
        return {0: _value(reading, number)}
    given, keys = reading.get("values"), [name.casefold() for name in measures]
    fix = f"give an object with numbers for any of {listing(measures)}, in place of `value`"
    if not (isinstance(given, dict) and given) or "value" in reading:
        raise _refusal(number, "values", given, fix)
    if unknown := [name for name in given if name.casefold() not in keys]:
        raise InputError(
            f"`values` of `readings[{number}]` has {quote(unknown[0])}: {fix}.", field="values"
        )
    return {keys.index(name.casefold()): _value(given, number, name, "values") for name in given}


def _value(reading: dict[str, Any], number: int, key: str = "value", field: str = "value") -> float:
    value = reading.get(key, "")
    if value is None:
        return math.nan
    if isinstance(value, bool) or not isinstance(value, int | float) or abs(value) > 3.4e38:
        raise _refusal(number, field, reading.get(key), "give a number, or null for none")
    return value


def _refusal(number: int, name: str, value: object, fix: str) -> InputError:
    found = "is missing" if value is None else f"cannot be {quote(value)}"
    return InputError(f"`{name}` of `readings[{number}]` {found}: {fix}.", field=name)


def with_known_ids(readings: Unfolded, known: Sequence[str]) -> Unfolded:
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
