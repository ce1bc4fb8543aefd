"""From an upload to the weather of a job, with word of the rows that were of no use."""

from collections.abc import Callable, Sequence

import numpy as np

from logss.ingest.context import JobContext, ReadContext
from logss.ingest.ingested import Ingested, Location
from logss.ingest.report import Report, listing, quote
from logss.ingest.upload import Upload
from logss.ingest.weather import Variable, WeatherCells, WeatherHead
from logss.side_files.matching import LocationMatcher
from logss.side_files.weather.sheets import Sheet, sources
from logss.side_files.weather.slots import (
    CITY,
    WeatherSlots,
    is_alike_everywhere,
    lay_out,
    put,
    spacing_of,
)
from logss.side_files.weather.variables import variables_of
from logss.system import paged
from logss.time import wall_time
from logss.time.calendar import Calendar
from solver import InputError
from solver.layout import DAY, MINUTE
from solver.result import Indexes, Mask

WEEKS_AHEAD = 3
"""For so long after its readings, a dataset knows the weather and what is planned."""

_UNKNOWN = -2
_ENOUGH = 0.9  # of the slots with a reading


class NoValueError(InputError):
    """All of a sheet's weather is unknown. That fails a job, but not a batch."""


def precheck(upload: Upload, context: JobContext) -> None:
    """Refuse what the options and the headers show to be wrong."""
    options = context.options
    if ("weather" in upload.sides or options.weather_columns) and options.method != "stable-logss":
        raise InputError(
            f"The method `{options.method}` cannot use the weather. Leave out `method`, or the "
            "weather.",
            field="method",
        )
    sources(upload, context.apart())


def read_weather(upload: Upload, context: JobContext, data: Ingested) -> WeatherCells | None:
    """That of the file `weather` and of `weather_columns`; None if the job has neither."""
    options = context.options
    if not ("weather" in upload.sides or options.weather_columns):
        return None
    calendar, count = data.calendar, len(data.locations)
    if calendar.start is None:
        raise InputError(
            "Weather needs dates, and this data has none. Set `start` to its first one.",
            field="start",
        )
    in_utc = any(notice.code == "utc_times" for notice in data.warnings)
    zone = calendar.timezone or ("UTC" if in_utc else None)
    context = context.with_options(timezone=zone)
    length = calendar.length + WEEKS_AHEAD * 7 * calendar.slots * bool(options.dataset)
    first, stop = calendar.walls([0, length]).tolist()

    def check_size(cells: int) -> None:
        context.limits.check("max_cells", cells, "Cells of weather", "Send it for the whole city")

    parts, variables = [], list[Variable]()
    for source in sources(upload, context):
        sheet, window = source.read(context), (first, stop)
        known = WeatherHead(variables=variables, spacing=0, local=False)
        parts.append(on_slots(sheet, known, calendar, data.locations, window, context, check_size))
        variables += [variable for variable in parts[-1].variables if variable not in variables]
    local = any(part.rows.size for part in parts)
    check_size((count * local + 1) * len(variables) * length)
    values = np.full((count * local + 1, len(variables), length), np.nan, np.float32)
    for part in parts:
        put(part, variables, values, 0)
    head = WeatherHead(variables=variables, spacing=parts[0].spacing, local=local)
    _check_cover(data, head, ~np.isnan(values[-1, :, : calendar.length]), context.report)
    if lacking := [
        place.location
        for row, place in enumerate(data.locations)
        if local and all(row not in part.rows for part in parts)
    ]:
        message = f"With no weather of their own, these have the city's: {listing(lacking, 10)}."
        context.report.warn("weather_unmatched", message)
    return WeatherCells(head, values)


def on_slots(
    sheet: Sheet,
    known: WeatherHead | None,
    calendar: Calendar,
    locations: Sequence[Location],
    window: tuple[int, int],
    context: ReadContext,
    check_size: Callable[[int], None],
) -> WeatherSlots:
    """The rows whose wall times lie in ``window``. ``known`` is the weather that came before."""
    found = list(variables_of(sheet, known.variables if known else (), context))
    found = [(variable, values) for variable, values in found if not np.isnan(values).all()]
    if not found:
        names = listing(column.name for column in sheet.columns)
        raise NoValueError(f"The weather has no value in {names}.", field=sheet.field)
    rows = _rows(sheet, locations, context.report)
    walls = (sheet.walls + MINUTE // 2) // MINUTE * MINUTE
    keep = _timely(sheet, window, context.report) & (rows != _UNKNOWN)
    if not keep.any():
        raise InputError(
            "No row of weather has both a location and a time of the data.", field=sheet.field
        )
    rows, walls, found = rows[keep], walls[keep], [(v, values[keep]) for v, values in found]
    spacing = spacing_of(walls, rows, known.spacing if known else None)
    places = np.unique(rows).size
    # A file that names some locations speaks only of those, but a batch's rows may be any.
    whole = sheet.field != "weather" or places >= len(locations)
    whole &= not (known and known.local)
    if whole and (places == 1 or is_alike_everywhere(walls, [values for _, values in found])):
        rows, places = np.full_like(rows, CITY), 1
    first, last = calendar.locate(np.array([walls.min(), walls.max()])).tolist()
    span = first, last + 1 + (spacing - 1) // calendar.step
    check_size(places * len(found) * (span[1] - first))
    return lay_out(found, walls, rows, calendar, span, spacing)


def _timely(sheet: Sheet, window: tuple[int, int], report: Report) -> Mask:
    dated = sheet.walls >= wall_time.EARLIEST - 2 * DAY
    if sheet.field == "weather" and not dated.all():
        trouble = f"The time cannot be read in {sheet.where(~dated)}"
        if 2 * np.count_nonzero(dated) < dated.size:
            raise InputError(f"{trouble}. Write it like 2024-03-01 08:00.", field=sheet.field)
        report.warn("weather_unmatched", f"{trouble}. Such rows were dropped.")
    inside = (window[0] <= sheet.walls) & (sheet.walls < window[1])
    if not inside.any():
        ends = sheet.walls[dated].min(), sheet.walls[dated].max()
        raise InputError(
            f"The weather runs from {_period(*ends)}, and is of use from "
            f"{_period(window[0], window[1] - 1)}. Check its times.",
            field=sheet.field,
        )
    return inside


def _rows(sheet: Sheet, locations: Sequence[Location], report: Report) -> Indexes:
    """Each row's location. If the only one that is named is not the data's, it is a station."""
    places = LocationMatcher(locations)
    found = [places.find(name) for name in sheet.ids]
    if found == [None] and sheet.field == "weather":
        message = f"{quote(sheet.ids[0])} is not a location, so its weather is the whole city's."
        report.warn("weather_unmatched", message)
        return np.full(sheet.codes.size, CITY)
    rows = np.array([*(_UNKNOWN if row is None else row for row in found), CITY])[sheet.codes]
    if sheet.field == "weather" and (unknown := rows == _UNKNOWN).any():
        name = sheet.ids[sheet.codes[unknown.argmax()]]
        trouble = f"In {sheet.where(unknown)}: {places.unknown(name)}"
        if unknown.all():
            fix = "For the weather of the whole city, leave out the column `location`."
            raise InputError(f"{trouble} {fix}", field=sheet.field)
        report.warn("weather_unmatched", f"{trouble} Such rows were dropped.")
    return np.asarray(rows)


def _check_cover(data: Ingested, head: WeatherHead, known: Mask, report: Report) -> None:
    """``known`` is variable x time."""
    anywhere = np.zeros(data.mask.shape[:3], bool)
    for own in data.each:
        for at in paged.blocks(own.mask):
            anywhere[at[:3]] |= own.mask[at].any(axis=3)
    read = anywhere.T.ravel()
    shares = (known & read).sum(axis=1) / read.sum()
    if (thin := shares < _ENOUGH).any():
        gaps = data.calendar.walls(np.flatnonzero(read & ~known[shares.argmin()]))
        names = listing(np.array(head.names, object)[thin], 8)
        report.warn(
            "weather_gaps",
            f"The weather is unknown for up to {1 - shares.min():.0%} of the times with readings, "
            f"within {_period(gaps[0], gaps[-1])}: {names}. Those are judged without it.",
        )


def _period(first: int, last: int) -> str:
    return " to ".join(f"{wall_time.to_datetime(int(wall)):%Y-%m-%d}" for wall in (first, last))
