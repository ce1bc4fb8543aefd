"""The options that say how to read a file."""

import codecs
import difflib
import re
from collections.abc import Iterable, Sequence
from datetime import date, time, timedelta, tzinfo
from typing import Any, Literal, TypedDict

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from logss.time import wall_time, written
from logss.time.upload_layout import SLOWEST_FIRST
from solver.layout import DAY, HOUR, MINUTE, WEEK

MOST_MEASURES = 8

Names = str | int | Sequence[str | int]

_TIME_AXES = (
    {"time"},
    {"day"},
    {"slot", "day"},
    {"slot", "weekday"},
    {"weekday", "week"},
    {"slot", "weekday", "week"},
)
_UNITS = {
    "s|secs?|seconds?": 1,
    "m|t|mins?|minutes?": MINUTE,
    "h|hrs?|hours?|hourly": HOUR,
    "d|days?|daily": DAY,
    "w|weeks?|weekly": WEEK,
}
_ITEM = re.compile(r'\s*(?:"((?:[^"]|"")*)"\s*|([^,]*))(?:,|$)')


def seconds_in(text: str) -> int | None:
    """The length of `90min`, `2 hours`, `1w` or their ISO 8601 forms; None for other text."""
    for unit, size in _UNITS.items():
        pattern = rf"(?:pt|p(?=\d+[dw]))?(\d{{0,6}}) ?(?:{unit})"
        if match := re.fullmatch(pattern, text.strip().lower()):
            return int(match[1] or 1) * size
    return None


def parse_step(text: str) -> int:
    """The seconds of a slot."""
    if (seconds := seconds_in(text)) is None:
        raise ValueError("give a number and a unit, such as 5min, 1h or 1d")
    if seconds < MINUTE or DAY % seconds:
        raise ValueError("a step runs from 1min to 1d and divides a day evenly")
    return seconds


def step_text(seconds: int) -> str:
    """The inverse of ``parse_step``."""
    units = ((DAY, "d"), (HOUR, "h"), (MINUTE, "min"), (1, "s"))
    return next(f"{seconds // size}{unit}" for size, unit in units if seconds % size == 0)


def items_in(text: str | None) -> list[str]:
    """What an option or a filter lists. An item that holds a comma, or is empty, is in quotes."""
    return [
        match[2].strip() if match[1] is None else match[1].replace('""', '"').strip()
        for match in _ITEM.finditer(text or "")
        if match[2] != ""
    ]


def names_in(text: str | None) -> list[str]:
    """The items as names of columns, whose spaces are single."""
    return [" ".join(item.split()) for item in items_in(text) if item]


def listed(items: Iterable[str]) -> str:
    """The inverse of ``items_in``."""
    return ",".join(
        '"{}"'.format(item.replace('"', '""')) if re.search(r'^\s*"|,|^$', item) else item
        for item in items
    )


def aggregates_of(text: str | None, measures: list[str]) -> list[str | None]:
    """For each measure, from `sum`, from `sum,mean`, or from `flow:sum,speed:mean`."""
    if text is None:
        return [None] * len(measures)
    parts = [re.split(r"\s*[:=]\s*(?=\w+$)", part) for part in names_in(text.casefold())]
    ways = [part[-1] for part in parts]
    if named := {part[0]: part[1] for part in parts if len(part) > 1}:
        ways = [named.get(name.casefold(), "") for name in measures if len(parts) == len(measures)]
    elif len(ways) == 1:
        ways *= len(measures)
    if len(ways) != len(measures) or not set(ways) <= {"sum", "mean"}:
        example = ["sum", *["mean"] * (len(measures) - 1)]
        raise ValueError(f"give sum or mean for each of the `measures`, as in {','.join(example)}")
    return list(ways)


class InputOptions(BaseModel):
    """Each field arrives as the text of one form field or one command-line flag."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, str_strip_whitespace=True)

    key: str | None = Field(
        None, description="The array, sheet or file of an archive that holds the data."
    )
    axes: str | None = Field(
        None,
        description="An array's axes, from slot, weekday, week, day, time, location and channel.",
        examples=["time,location"],
    )
    channel: int | None = Field(
        None, ge=0, description="Arrays: which entry of the channel axis to analyse, from 0."
    )
    day_start: str | None = Field(
        None,
        description="Arrays: when each day's first slot begins, if days cover part of 24 hours.",
        examples=["06:00"],
    )
    time_column: str | None = Field(
        None, description="Tables: the time column; `Date,Hour` joins two."
    )
    location_column: str | None = Field(
        None,
        description="Tables: the location column; `A,B` joins two; `file` for the files' names; "
        "`none` for one series.",
    )
    value_column: str | None = Field(
        None, description="Tables: the value column, or a list with one column for each sensor."
    )
    measures: str | None = Field(
        None,
        description="Columns to judge together, or names for an array's channels; the main first.",
        examples=["flow,speed"],
    )
    aggregate: str | None = Field(
        None,
        description="How rows in one slot combine: `count` trips, or take the `sum` or `mean` of "
        "readings. With `measures`, one for each: `sum,mean`.",
    )
    weather_columns: str | None = Field(
        None,
        description="Columns of the data that hold the weather, or those to use of `weather`.",
        examples=["rain,temperature"],
    )
    cumulative: bool = Field(
        False, description="Values are running totals, as from a turnstile: take their differences."
    )
    start: str | None = Field(None, description="Start of the window.", examples=["2018-01-01"])
    end: str | None = Field(None, description="End of the window, excluded.")
    step: str | None = Field(None, description="Length of a slot.", examples=["1h"])
    timezone: str | None = Field(
        None, description="The city's time zone.", examples=["America/New_York"]
    )
    source_timezone: str | None = Field(
        None, description="The zone of times that carry none, if it is not the city's."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="Whether 01/02/03 starts with the day, the month or the year."
    )
    missing_values: str | None = Field(
        None, description="Values that mean missing, separated by commas.", examples=["-1"]
    )
    mask_means: Literal["observed", "missing"] = Field(
        "observed", description="What a true cell of the mask means."
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description="Text: the decimal mark, where 1,234 or 1.234 could mean two things."
    )
    encoding: str | None = Field(
        None, description="CSV: the code page, if it is not Unicode.", examples=["cp1250"]
    )

    @model_validator(mode="before")
    @classmethod
    def _only_the_given(cls, fields: Any) -> Any:
        """None stands for the default, so no other validator meets it."""
        if isinstance(fields, dict):
            return {name: value for name, value in fields.items() if value is not None}
        return fields

    @field_validator("aggregate", "date_order", "mask_means", "decimal", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        return value.strip().lower() if isinstance(value, str) else value

    @field_validator("axes")
    @classmethod
    def _axes(cls, value: str) -> str:
        names = re.findall(r"[^\s,]+", value.lower())
        if not set(names) <= {*SLOWEST_FIRST, "channel"} or names.count("channel") > 1:
            raise ValueError(
                "the axes are slot, weekday, week, day, time, location and one channel"
            )
        times = [name for name in names if name not in ("location", "channel")]
        if len(set(times)) < len(times) or set(times) not in _TIME_AXES:
            raise ValueError(
                "besides location, name `time`, or `slot,day`, or `slot,weekday,week`, each axis "
                "once and in the array's order (daily data has no slot)"
            )
        return ",".join(names)

    @field_validator("channel")
    @classmethod
    def _channel(cls, value: int, info: ValidationInfo) -> int:
        if "channel" not in (info.data.get("axes") or ""):
            raise ValueError("name that axis in `axes`, as in `axes=time,location,channel`")
        return value

    @field_validator("day_start")
    @classmethod
    def _day_start(cls, value: str) -> str:
        if written.clock_seconds(value) in (None, DAY):
            raise ValueError("give a time of day such as 06:00")
        return value

    @field_validator("cumulative")
    @classmethod
    def _cumulative(cls, value: bool, info: ValidationInfo) -> bool:
        if value and len(names_in(info.data.get("measures"))) > 1:
            raise ValueError("it takes one measure, so send each column of totals as a job")
        if value and info.data.get("aggregate") in ("count", "mean"):
            raise ValueError("the rises of running totals are summed, so leave out `aggregate`")
        return value

    @field_validator("measures")
    @classmethod
    def _measures(cls, value: str, info: ValidationInfo) -> str:
        names = names_in(value)
        if not 0 < len({name.casefold() for name in names}) == len(names) <= MOST_MEASURES:
            raise ValueError(f"list up to {MOST_MEASURES} different names, as in flow,speed")
        if max(map(len, names)) > 100 or not "".join(names).isprintable():
            raise ValueError("a name has up to 100 printable characters")
        for other in ("value_column", "channel"):
            if info.data.get(other) is not None:
                raise ValueError(f"it takes the place of `{other}`, so leave that out")
        return value

    @field_validator("weather_columns")
    @classmethod
    def _weather_columns(cls, value: str, info: ValidationInfo) -> str:
        names = {name.casefold() for name in names_in(value)}
        if not names:
            raise ValueError("list some columns, as in rain,temperature")
        for other in ("time_column", "location_column", "value_column", "measures"):
            if names & {name.casefold() for name in names_in(info.data.get(other))}:
                raise ValueError(f"a column cannot be in `{other}` as well")
        return value

    @field_validator("aggregate")
    @classmethod
    def _aggregate(cls, value: str, info: ValidationInfo) -> str | None:
        if measures := names_in(info.data.get("measures")):
            ways = aggregates_of(value, measures)
            return ways[0] if len(ways) == 1 else value
        if value not in ("count", "sum", "mean"):
            raise ValueError("choose 'count', 'sum' or 'mean'; a list needs `measures`")
        if value == "count" and info.data.get("value_column"):
            raise ValueError("it counts rows, so leave out `value_column`, or choose sum or mean")
        return value

    @field_validator("start", "end")
    @classmethod
    def _moment(cls, value: str, info: ValidationInfo) -> str:
        try:
            moment = wall_time.parse_moment(value)
            if re.fullmatch(r"(19|20)\d{8}", value):  # 2024030108 is an hour, or seconds to 2034
                raise ValueError(value)
        except ValueError:
            raise ValueError("give an ISO 8601 date or time, such as 2024-03-01T08:00") from None
        if not wall_time.FIRST_YEAR <= moment.year <= wall_time.LAST_YEAR:
            raise ValueError(f"years run from {wall_time.FIRST_YEAR} to {wall_time.LAST_YEAR}")
        if info.field_name == "end" and info.data.get("start"):
            start = wall_time.parse_moment(info.data["start"])
            if (start.tzinfo is None) == (moment.tzinfo is None) and moment <= start:
                raise ValueError("it is excluded from the window, so it must be after `start`")
        return value

    @field_validator("step")
    @classmethod
    def _step(cls, value: str) -> str:
        parse_step(value)
        return value

    @field_validator("timezone", "source_timezone")
    @classmethod
    def _zone(cls, value: str, info: ValidationInfo) -> str:
        zone = wall_time.find_zone(value)
        if zone is None:
            cities = {key.split("/")[-1]: name for key, name in wall_time.zone_names().items()}
            near = difflib.get_close_matches(value[:80].lower().split("/")[-1], cities, n=1)
            raise ValueError(
                f"give an IANA name such as {cities[near[0]] if near else 'America/New_York'}"
            )
        if info.field_name == "source_timezone" and not info.data.get("timezone"):
            raise ValueError("set `timezone` too, the zone that the times are converted to")
        return zone

    @field_validator("encoding")
    @classmethod
    def _encoding(cls, value: str) -> str:
        try:
            "".encode(value)  # fails for codecs such as zlib, which are not for text
            name = codecs.lookup(value).name
        except (LookupError, ValueError):
            name = None
        if name is None or re.search("escape|idna|punycode", name):
            raise ValueError("name a character set, such as utf-8, cp1252 or shift_jis")
        return name


class ReadingKeywords(TypedDict, total=False):
    """The Python types of those options that a batch for a dataset takes too, for editors."""

    key: str | None
    axes: str | Sequence[str] | None
    channel: int | None
    day_start: str | time | None
    time_column: Names | None
    location_column: Names | None
    value_column: Names | None
    weather_columns: Names | None
    start: str | date | None
    end: str | date | None
    step: str | timedelta | None
    source_timezone: str | tzinfo | None
    date_order: Literal["dmy", "mdy", "ymd"] | None
    missing_values: str | float | Sequence[str | float] | None
    mask_means: Literal["observed", "missing"] | None
    decimal: Literal["point", "comma"] | None
    encoding: str | None
