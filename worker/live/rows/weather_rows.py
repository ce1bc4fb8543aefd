"""The weather that a batch brings, as files or as JSON, and what it changes in a dataset."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from logss.ingest.formats import Budget
from logss.ingest.parse.ids import label
from logss.ingest.report import Report, quote, tidy
from logss.ingest.upload import Upload
from logss.input_options import InputOptions, names_in
from logss.limits import Limits
from logss.side_files import weather
from logss.side_files.weather.reading import NoValueError
from logss.side_files.weather.sheets import MOST_COLUMNS, Sheet, WeatherColumn, sources
from solver import InputError
from solver.layout import WEEK
from solver.result import Indexes
from worker.live.result import LiveResult
from worker.live.rows import reading
from worker.live.state import Changes

_EXAMPLE = '{"weather": [{"time": "2024-03-01T08:00", "rain": 1.2}]}'
_KEYS = ("time", "location")


def from_files(
    upload: Upload, options: InputOptions, limits: Limits, report: Report
) -> list[Sheet]:
    with Budget(limits) as budget:
        found = sources(upload, options, budget, report, batch=True)
        return [source.read(budget, report) for source in found]


def from_json(body: Mapping[str, Any], options: InputOptions) -> list[Sheet]:
    """The list `weather`, and the `weather_columns` of readings that have been checked.

    A variable that a row leaves out, or gives as null, stays as it is.
    """
    sheets, readings = [], body.get("readings") or []
    if wanted := {name.casefold() for name in names_in(options.weather_columns)}:
        names = [name for name in _names(readings) if name.casefold() in wanted]
        sheets += [_sheet("readings", readings, names, options)] if names else []
    if (listed := body.get("weather")) in (None, []):
        return sheets
    if not (isinstance(listed, list) and all(isinstance(row, dict) for row in listed)):
        raise InputError(f"`weather` must list objects, as in {_EXAMPLE}.", field="weather")
    names = _names(listed)
    if not 0 < len(names) <= MOST_COLUMNS or not all(map(tidy, names)):
        raise InputError(
            f"`weather` must have 1 to {MOST_COLUMNS} named variables, as in {_EXAMPLE}.",
            field="weather",
        )
    return [*sheets, _sheet("weather", listed, names, options)]


def _names(listed: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(name for row in listed for name in row if name not in _KEYS))


def _sheet(field: str, listed: list[Any], names: list[str], options: InputOptions) -> Sheet:
    walls, codes, ids = [], [], dict[str, int]()
    for number, row in enumerate(listed):
        try:
            walls.append(reading.wall_of(row, number, options))
        except InputError as error:
            said = str(error).replace("`readings[", "`weather[")
            raise InputError(said, field="weather") from None
        place = label(row.get("location"))
        codes.append(ids.setdefault(place, len(ids)) if place else -1)
    columns = [_column(field, name, [row.get(name) for row in listed]) for name in names]
    keys = np.array(walls, np.int64), np.array(codes, np.intp), list(ids)
    return Sheet(field, *keys, columns, f"`{field}[{{}}]`", first=0)


def _column(field: str, name: str, cells: list[Any]) -> WeatherColumn:
    texts: dict[str, int] = {}
    for number, cell in enumerate(cells):
        if isinstance(cell, list | dict):
            raise InputError(
                f"{quote(name)} of `{field}[{number}]` must be a number or a word.", field=field
            )
    index = [
        -2 if cell is None else texts.setdefault(tidy(str(cell)), len(texts)) for cell in cells
    ]
    numbers = np.full(len(cells), np.nan, np.float32)
    return WeatherColumn(tidy(name), numbers, np.array(index, np.int32), list(texts))


def take(
    sheets: Sequence[Sheet],
    result: LiveResult,
    newest: int,
    options: InputOptions,
    limits: Limits,
    report: Report,
) -> tuple[Changes, Indexes]:
    """The parts that change, and the slots. ``newest`` is the last slot of the batch's readings."""
    changes, times = Changes(), [np.empty(0, np.intp)]

    def check_size(cells: int) -> None:
        limits.check("max_batch_cells", cells, "Cells of weather in the batch", "Send it in parts")

    for sheet in sheets:
        now = int(result.calendar.walls(max(result.clock.front, newest))[0])
        window = now - limits.history_weeks * WEEK, now + weather.WEEKS_AHEAD * WEEK
        if sheet.field == "weather" and (ahead := sheet.walls >= window[1]).any():
            report.warn(
                "weather_unmatched",
                f"Dropped, as it is over {weather.WEEKS_AHEAD} weeks after the last reading: "
                f"{sheet.where(ahead)}.",
            )
        elif sheet.field != "weather" and all(c.is_blank for c in sheet.columns):
            continue  # The readings must not wait for the weather.
        where = result.calendar, result.locations, window
        try:
            sent = weather.on_slots(sheet, result.weather_head, *where, options, check_size, report)
        except NoValueError as error:  # Nor are they lost when a weather station is down.
            report.warn("weather_values", f"{error} It stays as it is.")
            continue
        if own := result.live_weather.with_slots(sent):
            changes, result = changes | own, result.changed(own)
            times.append(sent.first + np.flatnonzero(~np.isnan(sent.values[-1]).all(axis=0)))
    return changes, np.unique(np.concatenate(times))
