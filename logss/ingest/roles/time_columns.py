"""Which columns tell the time."""

import re
from typing import Literal, TypeAlias

import numpy as np

from logss.ingest.parse.kinds import Kind, is_clock
from logss.ingest.parse.timestamps import numeric_format, whole_numbers
from logss.ingest.report import listing
from logss.ingest.roles.columns import Columns
from logss.time.written import TIME_NAME
from solver import InputError

GRID = ("slot", "weekday", "week")
TimeForm: TypeAlias = Literal["stamp", "fields", "grid", "ticks"]
"""A date or timestamp; year, month and day; slot, weekday and week; or a count of slots.

An hour, and then a minute, may follow the first two.
"""

_HOUR = re.compile(
    r"(start.?)?(hour(.?of)?(.?day)?|hour.?(ending|beginning)|hr|hh|time(.?of.?day)?)"
    r"|stunde|uhrzeit|zeit|heure|hora|ora|uur"
)
_MINUTE = re.compile(r"minutes?|min|mm|mi")
_FIELDS = (
    re.compile(r"year|yr|yyyy|jahr|ann[ée]e|a[ñn]o|anno|jaar"),
    re.compile(r"month|mnth|mon?|mm?|monat|mois|mese?|maand"),
    re.compile(r"day|dd?|tag|jour|d[ií]a|giorno|dag"),
)
_DATED = ("time", "date")


def choose_time(columns: Columns, text: str | None, taken: list[int]) -> tuple[list[int], TimeForm]:
    """The columns that `time_column` lists, or the only ones that can be meant, and their form."""
    chosen = columns.find("time_column", text) or _guess(columns, columns.besides(taken))
    kinds = [time_kind(columns, column) for column in chosen]
    if len(kinds) == 2 and kinds[0] in ("clock", "number", "code") and kinds[1] == "date":
        chosen, kinds = chosen[::-1], kinds[::-1]
    form: TimeForm = "stamp"
    if [columns.keys[column] for column in chosen] == list(GRID):
        form, kinds = "grid", [columns.kind(column) for column in chosen]
    elif len(kinds) >= 3 and kinds[0] in ("number", "code"):
        form = "fields"
    elif len(kinds) == 1 and _counts_slots(columns, chosen[0]):
        return chosen, "ticks"
    plain = {"number", "code", "text", "empty"}
    date = [set(_DATED)] if form == "stamp" else [plain] * 3
    allowed = [*date, {*plain, *_DATED, "clock"}, plain]
    if len(kinds) > len(allowed) or any(k not in a for k, a in zip(kinds, allowed, strict=False)):
        raise InputError(
            f"{columns.sampled(chosen[:5])} cannot be read as times. Set `time_column` to a "
            "column of dates or timestamps such as 2024-03-01 08:00, to a date and an hour column, "
            "or to year, month, day and hour columns.",
            field="time_column",
        )
    return chosen, form


def time_kind(columns: Columns, column: int, *, by_size: bool = True) -> Kind:
    """A column's kind, where numbers count as times if ``by_size`` and their size fits."""
    kind = columns.kind(column)
    if by_size and kind in ("number", "code"):
        form = numeric_format(columns.table.sample(column))
        if form:
            return "date" if form in ("yyyymmdd", "yymmdd", "spreadsheet") else "time"
    return kind


def holds_hours(columns: Columns, column: int) -> bool:
    """Whether a column is named for the time of day and can hold it, or leads with clock times."""
    kind = columns.kind(column)
    if _HOUR.fullmatch(columns.keys[column]):
        return kind in ("clock", "number", "code")
    return kind == "clock" and column == 0


def _counts_slots(columns: Columns, column: int) -> bool:
    """Whether a column holds whole numbers that start too low to be dates such as 240131."""
    if time_kind(columns, column) not in ("number", "code"):
        return False
    numbers = whole_numbers(columns.table.sample(column))
    return bool(np.mean(numbers >= 0) > 0.9 and numbers[numbers >= 0].min() < 100_000)


def _date_fields(keys: list[str], free: list[int]) -> list[int]:
    """The first columns named as a year, a month and a day, or none unless all are there."""
    named = [[column for column in free if name.fullmatch(keys[column])] for name in _FIELDS]
    return [columns[0] for columns in named] if all(named) else []


def _guess(columns: Columns, free: list[int]) -> list[int]:
    keys = columns.keys
    found = [c for c in columns.named("time") if time_kind(columns, c) in _DATED]
    found = found or [
        c for c in free if time_kind(columns, c, by_size=bool(TIME_NAME.search(keys[c]))) in _DATED
    ]
    if not found and (grid := columns.named(*GRID)):
        return grid
    date = found or _date_fields(keys, free)
    if not date:
        date = found = [c for c in free[:20] if time_kind(columns, c) == "time"]
    if not date:
        if ticks := [c for c in columns.named("time") if _counts_slots(columns, c)]:
            return ticks
        raise InputError(
            f"No column holds dates or times. The columns are {listing(columns.table.names)}. "
            "Set `time_column`, or write times like 2024-03-01 08:00. If the rows are evenly "
            "spaced and have no times, set `axes=time,location`, `step` and `start`.",
            field="time_column",
        )
    if len(found) == 1 and time_kind(columns, found[0]) == "time":
        return found
    hours = [
        c
        for c in free
        if c not in date
        and not is_clock(keys[c])
        and (columns.kind(c) == "clock" or _HOUR.fullmatch(keys[c]))
    ]
    if len(found) > 1 or len(hours) > 1:
        raise InputError(
            f"Several columns hold times: {columns.show(date + hours)}. Set `time_column` to one, "
            "or to a date and an hour column such as `Date,Hour`.",
            field="time_column",
        )
    minutes = [c for c in free if c not in date and _MINUTE.fullmatch(keys[c])]
    whole_hours = hours and columns.kind(hours[0]) != "clock"
    return date + hours + (minutes if whole_hours and len(minutes) == 1 else [])
