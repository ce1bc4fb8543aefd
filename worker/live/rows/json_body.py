"""A batch as JSON. A field that is wrong is refused with the number of its row."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import orjson

from logss.ingest.fold.dated_times import city_time
from logss.ingest.parse.ids import LONGEST, label
from logss.ingest.parse.missing import MissingValues
from logss.ingest.parse.timestamps import NAIVE, Stamps
from logss.ingest.readings import Readings
from logss.ingest.report import listing, quote, tidy
from logss.input_options import InputOptions, names_in
from logss.side_files.weather.sheets import MOST_COLUMNS, Sheet, WeatherColumn
from logss.time import wall_time
from solver import InputError
from solver.result import Indexes

_EXAMPLE = '{"readings": [{"time": "2024-03-01T08:00", "location": "A", "value": 12}]}'
_WEATHER_EXAMPLE = '{"weather": [{"time": "2024-03-01T08:00", "rain": 1.2}]}'

Row = dict[str, Any]


def parsed(body: bytes) -> dict[str, Any]:
    try:
        found = orjson.loads(body)
    except orjson.JSONDecodeError as error:
        raise InputError(f"The body is not JSON: {error}. Send {_EXAMPLE}.") from None
    return found if isinstance(found, dict) else {}


def readings(body: Mapping[str, Any], options: InputOptions, snap: int = 0) -> list[Readings]:
    """A null value takes a reading back. In a dataset of trips, a reading with none is a trip."""
    rows = body.get("readings")
    if body.get("weather") and rows in (None, []):
        return []
    if not (isinstance(rows, list) and rows):
        raise InputError(f"`readings` must list some, as in {_EXAMPLE}.", field="readings")
    for number, row in enumerate(rows):
        if not isinstance(row, dict):
            raise InputError(f"`readings[{number}]` must be an object, as in {_EXAMPLE}.")
    walls, (codes, ids) = _walls("readings", rows, options, snap), _locations(rows)
    missing = MissingValues(options)
    clean = missing.exact if options.cumulative else missing.clean
    if not (measures := names_in(options.measures)):
        trips = options.aggregate == "count"
        if trips and not any("value" in row for row in rows):
            return [Readings(walls, codes, ids, None)]
        plain = [1 if trips and "value" not in r else _value(r, n) for n, r in enumerate(rows)]
        return [Readings(walls, codes, ids, clean(np.array(plain, float)))]
    values, found = [_values(row, number, measures) for number, row in enumerate(rows)], []
    for at in range(len(measures)):
        if own := [number for number, given in enumerate(values) if at in given]:
            numbers = clean(np.array([values[number][at] for number in own], float))
            found.append(Readings(walls[own], codes[own], ids, numbers, measure=at))
    return found


def weather(body: Mapping[str, Any], options: InputOptions) -> list[Sheet]:
    """The list `weather`, and the `weather_columns` of readings that have been checked.

    A variable that a row leaves out, or gives as null, stays as it is.
    """
    sheets, rows = [], body.get("readings") or []
    if wanted := {name.casefold() for name in names_in(options.weather_columns)}:
        names = [name for name in _variables(rows) if name.casefold() in wanted]
        sheets += [_sheet("readings", rows, names, options)] if names else []
    if (rows := body.get("weather")) in (None, []):
        return sheets
    if not (isinstance(rows, list) and all(isinstance(row, dict) for row in rows)):
        raise InputError(f"`weather` must list objects, as in {_WEATHER_EXAMPLE}.", field="weather")
    names = _variables(rows)
    if not 0 < len(names) <= MOST_COLUMNS or not all(map(tidy, names)):
        raise InputError(
            f"`weather` must have 1 to {MOST_COLUMNS} named variables, as in {_WEATHER_EXAMPLE}.",
            field="weather",
        )
    return [*sheets, _sheet("weather", rows, names, options)]


def _walls(field: str, rows: list[Row], options: InputOptions, snap: int = 0) -> wall_time.Integers:
    times, index = _distinct(field, rows, "time")
    stamps = []
    for at, time in enumerate(times):
        try:
            moment = wall_time.parse_date(str(time))
        except ValueError:
            fix = "give ISO 8601, such as 2024-03-01T08:00, or epoch seconds"
            raise _refusal(index.index(at), "time", time, fix, field) from None
        offset = moment.utcoffset()
        stamps.append(
            (wall_time.to_seconds(moment), NAIVE if offset is None else offset.total_seconds())
        )
    seconds, offsets = np.array(stamps, np.int64).T
    return city_time(Stamps(seconds, offsets), options.timezone, options.source_timezone, snap)[
        index
    ]


def _locations(rows: list[Row]) -> tuple[Indexes, list[str]]:
    if not any(given := ["location" in row for row in rows]):
        return np.zeros(len(rows), np.intp), [""]
    if not all(given):
        raise InputError("Some readings have no `location`. Give each its own.", field="location")
    (places, index), ids, codes = _distinct("readings", rows, "location"), dict[str, int](), []
    for at, place in enumerate(places):
        if not 0 < len(name := label(place)) <= LONGEST:
            fix = f"an id has 1 to {LONGEST} characters"
            raise _refusal(index.index(at), "location", place, fix)
        codes.append(ids.setdefault(name, len(ids)))
    return np.array(codes, np.intp)[index], list(ids)


def _distinct(field: str, rows: list[Row], name: str) -> tuple[list[object], list[int]]:
    """The values of ``name`` that occur, and each row's index among them."""
    found, index = dict[object, int](), []
    for number, row in enumerate(rows):
        if type(value := row.get(name)) not in (str, int, float):
            raise _refusal(number, name, value, "give text or a number", field)
        index.append(found.setdefault(value, len(found)))
    return list(found), index


def _values(reading: Row, number: int, measures: list[str]) -> dict[int, float]:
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


def _value(reading: Row, number: int, key: str = "value", field: str = "value") -> float:
    value = reading.get(key, "")
    if value is None:
        return math.nan
    if isinstance(value, bool) or not isinstance(value, int | float) or abs(value) > 3.4e38:
        raise _refusal(number, field, reading.get(key), "give a number, or null for none")
    return value


def _refusal(
    number: int, name: str, value: object, fix: str, field: str = "readings"
) -> InputError:
    found = "is missing" if value is None else f"cannot be {quote(value)}"
    message = f"`{name}` of `{field}[{number}]` {found}: {fix}."
    return InputError(message, field=name if field == "readings" else field)


def _variables(rows: list[Row]) -> list[str]:
    return list(
        dict.fromkeys(key for row in rows for key in row if key not in ("time", "location"))
    )


def _sheet(field: str, rows: list[Row], names: list[str], options: InputOptions) -> Sheet:
    walls, ids = _walls(field, rows, options), dict[str, int]()
    places = (label(row.get("location")) for row in rows)
    codes = np.array([ids.setdefault(p, len(ids)) if p else -1 for p in places], np.intp)
    columns = [_column(field, name, [row.get(name) for row in rows]) for name in names]
    return Sheet(field, walls, codes, list(ids), columns, f"`{field}[{{}}]`", first=0)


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
