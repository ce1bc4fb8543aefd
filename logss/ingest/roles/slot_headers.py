"""Headers that are times of day, in a table with one row for each day."""

import re
from dataclasses import dataclass

from logss.ingest.parse.kinds import is_clock
from logss.time import written
from solver.layout import DAY, HOUR

_NUMBERED = re.compile(r"(\D*)([0-9]{1,4})(?: ?[-\u2013_] ?[0-9]{1,4})?(\D*)")
_HOUR = "h|hr|he|hour|hor|hora|heure|stunde|uhr|uur|ora|시|時|时"
_HOUR_WORD = re.compile(rf"[\W_]*({_HOUR})[\W_]*")
_CLOCK = r"\d\d?:\d\d(?::\d\d)?(?: ?[ap]m\b)?"
_SLOT = re.compile(
    rf"(?i){_CLOCK}(?: ?- ?{_CLOCK})?"
    rf"|(?:(?<![^\W\d_])(?:{_HOUR})[ _]?)?\d+(?:(?:{_HOUR})(?![^\W_]))?"
)
_SLOTS = (24, 48, 96, 144, 288)


@dataclass(frozen=True)
class ClockHeaders:
    """Columns and the seconds from midnight at which each starts.

    Attributes
    ----------
    ending : whether the headers named the ends of their hours.
    plain : whether they are only numbered, as sensors might be too.
    """

    columns: list[int]
    seconds: list[int]
    ending: bool = False
    plain: bool = False


def find_clock_headers(keys: dict[int, str]) -> ClockHeaders | None:
    """The times of day among the headers ``keys``, which are by column."""
    timed = {
        column: written.clock_seconds(key) or 0 for column, key in keys.items() if is_clock(key)
    }
    if len(timed) < 4:
        return _numbered(keys)
    seconds = list(timed.values())
    # Publishers differ on whether 11-12 PM is before noon or midnight; the order tells.
    moved = [pair for pair in zip(seconds, sorted(seconds), strict=True) if pair[0] != pair[1]]
    if moved == [(23 * HOUR, 11 * HOUR), (11 * HOUR, 23 * HOUR)]:
        seconds.sort()
    if ending := max(seconds) == DAY and min(seconds) == DAY // len(seconds):
        seconds = [second - DAY // len(seconds) for second in seconds]
    # After ends, 25:00 is the extra hour of the day on which the clocks go back.
    later = {} if ending else _past_midnight(keys)
    return ClockHeaders([*timed, *later], [*seconds, *later.values()], ending)


def _past_midnight(keys: dict[int, str]) -> dict[int, int]:
    """The seconds of a timetable's headers, such as 25:00."""
    clocks = (column for column, key in keys.items() if ":" in key)
    found = {column: written.clock_seconds(keys[column], written.LATEST_CLOCK) for column in clocks}
    return {column: seconds for column, seconds in found.items() if seconds and seconds > DAY}


def find_series_of_slots(names: dict[int, str]) -> dict[str, ClockHeaders]:
    """Several days' worth of headers, as R1H00 to R2H23, by what is left of each: R1 and R2."""
    if len(names) < _SLOTS[0]:
        return {}
    slots = {column: list(_SLOT.finditer(name)) for column, name in names.items()}
    for which in (-1, 0):
        families: dict[str, dict[int, str]] = {}
        for column, slot in ((column, own[which]) for column, own in slots.items() if own):
            rest = (names[column][: slot.start()], names[column][slot.end() :])
            label = " ".join(filter(None, (part.strip(" _-./:()") for part in rest)))
            families.setdefault(label, {})[column] = slot[0].casefold()
        series = {label: own for label in families if (own := find_clock_headers(families[label]))}
        days = {(*own.seconds, own.ending, own.plain) for own in series.values()}
        if len(series) > 1 and len(days) == 1 and "" not in series:
            return series
    return {}


def _numbered(keys: dict[int, str]) -> ClockHeaders | None:
    """A whole day of headers such as 0 to 23, H01 to H24, 0000 to 2345, or V00 to V95."""
    families: dict[tuple[str, str], dict[int, int]] = {}
    for column, key in keys.items():
        if match := _NUMBERED.fullmatch(key):
            families.setdefault((match[1], match[3]), {})[column] = int(match[2])
    days = [(words, numbers) for words, numbers in families.items() if len(numbers) in _SLOTS]
    if len(days) != 1:
        return None
    words, numbers = days[0]
    slots, columns = len(numbers), sorted(numbers, key=numbers.__getitem__)
    seconds, found = list(range(0, DAY, DAY // slots)), sorted(numbers.values())
    spelled = found == [second // HOUR * 100 + second % HOUR // 60 for second in seconds]
    if not (spelled or found in (list(range(slots)), list(range(1, slots + 1)))):
        return None
    named = spelled or (slots == 24 and bool(_HOUR_WORD.fullmatch("".join(words))))
    return ClockHeaders(columns, seconds, ending=found[-1] == 24, plain=not named)
