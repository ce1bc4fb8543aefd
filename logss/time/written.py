"""Dates and clock times as people write them."""

import re
import unicodedata
from datetime import date
from functools import lru_cache

from logss.time.wall_time import EPOCH, FIRST_YEAR, LAST_YEAR
from solver.layout import HOUR, MINUTE

# A timetable's clock runs on past 24:00 until its day of service ends.
LATEST_CLOCK = 36 * HOUR
TIME_NAME = re.compile(
    r"time|date|epoch|unix|datum|zeit|fecha|(?<![a-z])(ts|dt|ds|day|hour|period|at)(?![a-z])",
    re.IGNORECASE,
)
# Splits a date from the clock time after it. Python's engine and Arrow's both run this pattern.
STAMP = (
    r"(?i)^(?P<date>.*?\d.*?)(?:(?:T|[\s\xa0,_]+(?:- )?|[-:])"
    r"(?P<clock>\d{1,2}(?:[:.h]\d\d|h|\s?[ap]\.?m\b\.?))"
    r"(?:[:.](?P<second>\d\d)(?:[.,:]\d+)?)?(?P<rest>.*))?$"
)
# A clock time with no colon, as in 20240301T0800, 2024-03-01 08 or 2024-03-01-08-00-00, and the
# same for STAMP to read.
BARE = (
    r"^(\d{8}|\d{1,4}[-/.]\d\d?[-/.]\d{2,4})[T _-]"
    r"(\d\d?)(?:(\d\d)?(?:\d\d)?|[-_](\d\d)[-_]\d\d)(Z?)$"
)
BARE_SPELLED = r"\1 \2h\3\4\5"

_MONTHS = (
    "january januar janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz mrz mars marzo maart mrt marco marts",
    "april avril abril aprile",
    "may mai mayo maggio mei maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
# Finnish names are told by their stems, as their first letters are those of other months.
_STEMS = "tammi helmi maalis huhti touko kesa heina elo syys loka marras joulu"
# A weekday before a date, in Finnish, Dutch, French, Spanish or Italian. Mar is also March.
_WEEKDAY = re.compile(
    r"^(ma|ti|ke|to|pe|la|su|wo|vr|za|zo|(maan|dins|woens|donder|vrij|zater|zon)dag"
    r"|lun|mer|jeu|ven|sam|dim|(lun|mar|mercre|jeu|vendre|same)di|dimanche"
    r"|mi[eé]|jue|vie|s[aá]b|dom|lunes|martes|mi[eé]rcoles|jueves|viernes|s[aá]bado|domingo"
    r"|gio|(lune|marte|mercole|giove|vener)d[iì]|sabato|domenica"
    r"|mar(?=\W+\d+\W+[a-z]{2}))\b"
)
_FILLER = re.compile(
    r"(mon|tue|tues|wed|wednes|thu|thur|thurs|fri|sat|satur|sun)(day)?"
    r"|mo|di|mi|do|fr|sa|so|(mon|diens|donners|frei|sams|sonn)tag|mittwoch"
    r"|st|nd|rd|th|of|at|de|[年月日]"
)
_CLOCK = re.compile(
    r"(?:0 days )?(\d{1,2})(?:[:.h](\d\d)(?:[:.](\d\d)(?:[.,]\d+)?)?|h)?\s*(?:([ap])\.?m\b\.?)?"
    r"\s*(?:(?:-|\u2013|to)\s*(\d{1,2})(?:[:.h]\d\d){0,2}\s*(?:([ap])\.?m\.?)?|uhr)?"
)
_REST = re.compile(
    r"\s*(?:([ap])\.?m\b\.?)?\s*(?:(z|utc|gmt)|[a-z]{2,5})?\s*(?:([+-])(\d\d?):?(\d\d)?)?"
    r"\s*(?:\[.*\]|\(.*\)|[a-z]{3,5})?\s*(\d{4})?(?:[-\u2013] \d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?)?"
)

Fields = tuple[int, int, int]


def month_number(word: str) -> int | None:
    """The month that a name or its first three letters or more stand for."""
    word = unicodedata.normalize("NFKD", word.lower()).encode("ascii", "ignore").decode()
    found = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if len(word) > 2 and any(name.startswith(word) for name in names.split())
    ]
    found = found or [n for n, stem in enumerate(_STEMS.split(), 1) if word.startswith(stem)]
    return found[0] if len(found) == 1 else None


@lru_cache(maxsize=2**14)
def date_fields(text: str) -> tuple[Fields, bool] | None:
    """(year, month, day) and True; where the order is open, the numbers as written and False."""
    if len(text) > 60 or not re.fullmatch(r"[\w\s/.,\-]+", text):
        return None
    if match := re.fullmatch(r"([12]\d{3})(\d\d)(\d\d)", text):
        return (int(match[1]), int(match[2]), int(match[3])), True
    numbers = re.findall(r"\d+", text)
    words = re.findall(r"[^\W\d]+", _WEEKDAY.sub("", text.lower()))
    words = [word for word in words if not _FILLER.fullmatch(word)]
    if any(len(number) > 2 and not re.fullmatch(r"[12]\d{3}", number) for number in numbers):
        return None
    if len(numbers) == 3 and not words:
        a, b, c = map(int, numbers)
        if len(numbers[0]) == 4:
            return (a, b, c), True
        return ((a, b, c), False) if len(numbers[2]) > 1 and max(a, b) <= 31 else None
    if len(numbers) == 2 and len(words) == 1 and (month := month_number(words[0])):
        day, year = map(int, numbers[::-1] if len(numbers[0]) == 4 else numbers)
        return (_full_year(year), month, day), True
    return None


def _full_year(year: int) -> int:
    """Two digits stand for a year from 1970 to 2069."""
    return year if year > 99 else year + (2000 if year < 70 else 1900)


def day_number(year: int, month: int, day: int) -> int | None:
    """Days from 1970, or None if there is no such date."""
    try:
        found = date(_full_year(year), month, day)
    except (ValueError, OverflowError):
        return None
    return (found - EPOCH.date()).days if FIRST_YEAR <= found.year <= LAST_YEAR else None


def in_order(fields: Fields, order: str) -> int | None:
    """The day that three numbers mean when read as ``order``, such as "dmy"."""
    return day_number(*(fields[order.index(part)] for part in "ymd"))


def clock_seconds(text: str, latest: int = 24 * HOUR) -> int | None:
    """Seconds from midnight of `8:30`, `8:30:00 PM`, `24:00`, or the start of `7-8 AM`."""
    match = _CLOCK.fullmatch(text.lower()) if len(text) < 40 else None
    if not match:
        return None
    hour, minute, second = (int(part or 0) for part in match.group(1, 2, 3))
    half = match[4] or match[6]
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half == "p")
        if not match[4] and hour % 12 > int(match[5]) % 12:  # 11-12 PM starts in the morning
            hour = (hour + 12) % 24
    seconds = hour * HOUR + minute * MINUTE + min(second, 59)
    return seconds if minute < 60 and second <= 60 and seconds <= latest else None


@lru_cache(maxsize=1024)
def after_clock(text: str) -> tuple[str, int | None, str] | None:
    """What may follow a clock time: "a" or "p", an offset in seconds, and a year.

    An abbreviation such as EST names no one offset, so it leaves the time as written.
    """
    match = _REST.fullmatch(" ".join(text.lower().split())) if len(text) < 60 else None
    if not match or int(match[4] or 0) > 18:
        return None
    offset = 0 if match[2] else None
    if match[3]:
        offset = int(f"{match[3]}1") * (int(match[4]) * HOUR + int(match[5] or 0) * MINUTE)
    return match[1] or "", offset, match[6] or ""


def split_stamp(text: str) -> tuple[str, str] | None:
    """The date and the clock time of a text that holds a date, else None."""
    match = re.match(STAMP, re.sub(BARE, BARE_SPELLED, text)) if len(text) <= 80 else None
    rest = after_clock(match["rest"] or "") if match else None
    if not match or not rest:
        return None
    day = f"{match['date']} {rest[2]}".strip()
    found = date_fields(day)
    orders = ("ymd",) if found and found[1] else ("dmy", "mdy")
    if found and any(in_order(found[0], order) is not None for order in orders):
        return day, match["clock"] or ""
    return None


def looks_like_date(text: str) -> bool:
    return split_stamp(text) is not None
