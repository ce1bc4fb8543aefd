"""Headers that hold a day, a direction or a measure, and may hold more. They are stacked."""

import re

from logss.ingest.context import ReadContext
from logss.ingest.formats import Table
from logss.ingest.formats.derived import Stacked
from logss.ingest.report import listing, quote
from logss.ingest.roles.columns import Columns
from logss.ingest.roles.measures import main_measure, measures_of
from logss.ingest.roles.plan import NOT_A_PLACE, ROW_NUMBER
from logss.ingest.roles.slot_headers import find_clock_headers, find_series_of_slots
from logss.ingest.roles.time_columns import holds_hours, time_kind
from logss.input_options import InputOptions, names_in, parse_step, step_text
from logss.time.written import looks_like_date
from solver import InputError

_LABEL = "(header)"

Reshaped = tuple[Table, dict[str, str]]
"""A table, and the options that follow from how it was made."""


def stack(columns: Columns, times: list[int], context: ReadContext) -> Reshaped:
    """``times`` are the columns that tell the time, if any do."""
    options = context.options
    if options.aggregate == "count":
        return columns.table, {}
    if options.measures:
        found = _measures_of_sensors(columns, options)
    elif not times:
        found = _days(columns, options)
    elif options.value_column:
        found = _directions(columns, options)
    else:
        found = _series_of_slots(columns, times, context)
    return found or (columns.table, {})


def _days(columns: Columns, options: InputOptions) -> Reshaped | None:
    """A column for each day or time, and a row for each location, time of day, or both."""
    days = {name: [c] for c, name in enumerate(columns.table.names) if looks_like_date(name)}
    if len(days) < 2:
        return None
    kept = columns.besides(column for (column,) in days.values())
    table = Stacked(columns.table, kept, days, ["time", "value"])
    located = [name.casefold() for name in names_in(options.location_column)]
    hours = [c for c in kept if holds_hours(columns, c) and columns.keys[c] not in located][:1]
    time, value = table.names[-2:]
    if hours:
        time += f",{columns.option(hours)}"
    places = _places(columns, [column for column in kept if column not in hours], options)
    return table, {"time_column": time, "value_column": value, "location_column": places or "none"}


def _measures_of_sensors(columns: Columns, options: InputOptions) -> Reshaped | None:
    """A column for each measure of each sensor, such as `flow A` or `A_speed`."""
    measures, names = names_in(options.measures), columns.table.names
    if options.location_column not in (None, _LABEL) or any(
        measure.casefold() in columns.keys for measure in measures
    ):
        return None
    each = []
    for measure in map(re.escape, measures):
        header = re.compile(rf"(?i){measure}[ _:./-]+(.+)|(.+?)[ _:./-]+{measure}")
        matches = enumerate(map(header.fullmatch, names))
        each.append({match[1] or match[2]: column for column, match in matches if match})
    if not all(each):
        return None
    for measure, own in zip(measures, each, strict=True):
        if lacking := sorted(set().union(*each) - own.keys()):
            raise InputError(
                f"No column has {quote(measure)} for {listing(lacking, 5)}. Add one, which may be "
                "empty, or leave that out of `measures`.",
                field="measures",
            )
    groups = {sensor: [own[sensor] for own in each] for sensor in each[0]}
    kept = columns.besides(column for group in groups.values() for column in group)
    return Stacked(columns.table, kept, groups, [_LABEL, *measures]), {"location_column": _LABEL}


def _directions(columns: Columns, options: InputOptions) -> Reshaped | None:
    """A column that names the station, and one of counts for each of its directions."""
    values = columns.find("value_column", options.value_column) if _is_located(options) else []
    names = [columns.table.names[column] for column in values]
    if len(values) < 2 or not all(main_measure(measures_of(names))):
        return None
    if find_clock_headers({column: columns.keys[column] for column in values}):
        return None
    groups = {name: [column] for name, column in zip(names, values, strict=True)}
    table = Stacked(columns.table, columns.besides(values), groups, [_LABEL, "(value)"])
    places = f"{_places(columns, [], options)},{_LABEL}"
    return table, {"value_column": table.names[-1], "location_column": places}


def _series_of_slots(columns: Columns, times: list[int], context: ReadContext) -> Reshaped | None:
    """A row for each day, with the slots of one direction and then those of the next."""
    options = context.options
    if len(times) == 2 or len(times) > 3 or time_kind(columns, times[0]) == "time":
        return None
    series = find_series_of_slots({c: columns.table.names[c] for c in columns.besides(times)})
    if not series:
        return None
    first = next(iter(series.values()))
    step = first.seconds[1] - first.seconds[0]
    fits = options.step and parse_step(options.step) == step
    if first.plain and not (fits or _is_located(options)):
        context.report.warn(
            "numbered_columns",
            f"The numbered columns of {listing(series, 5)} were read as locations. If they are "
            f"the slots of a day, set `step={step_text(step)}`.",
        )
        return None
    groups = {label: found.columns for label, found in series.items()}
    kept = columns.besides(column for group in groups.values() for column in group)
    # The ends of hours stay ends, so that the plan tells of them.
    starts = [seconds + step * first.ending for seconds in first.seconds]
    clocks = [f"{seconds // 3600:02}:{seconds // 60 % 60:02}" for seconds in starts]
    table = Stacked(columns.table, kept, groups, [_LABEL, *clocks])
    places = _places(columns, [column for column in kept if column not in times], options)
    return table, {"location_column": f"{places},{_LABEL}" if places else _LABEL}


def _is_located(options: InputOptions) -> bool:
    return (options.location_column or "none").casefold() != "none"


def _places(columns: Columns, others: list[int], options: InputOptions) -> str:
    """The columns that `location_column` lists, or the only one of ``others`` that can be meant."""
    keys = columns.keys
    if options.location_column:
        given = options.location_column.removesuffix(_LABEL).rstrip(",")
        found = columns.find("location_column", given) if _is_located(options) else []
    else:
        found = [
            column
            for column in others
            if columns.kind(column) != "empty"
            and not (NOT_A_PLACE.fullmatch(keys[column]) or "total" in keys[column])
            and not (ROW_NUMBER.fullmatch(keys[column]) and columns.kind(column) != "text")
        ]
        found = columns.named("location") or found
        if len(found) > 1:
            raise InputError(
                f"Several columns could name the places: {columns.show(found)}. Set "
                "`location_column` to one, or to `none` for a single place.",
                field="location_column",
            )
    return columns.option(found)
