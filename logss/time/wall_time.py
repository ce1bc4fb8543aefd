"""Time zones over arrays. Instants and wall times are both whole seconds from 1970-01-01."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from typing import TypeAlias
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from solver.layout import DAY, MINUTE, WEEK

Integers: TypeAlias = NDArray[np.int64]

EPOCH = datetime(1970, 1, 1)
FIRST_YEAR, LAST_YEAR = 1900, 2199
PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def to_seconds(wall: datetime) -> int:
    """What the clock shows in ``wall``, whatever its zone."""
    return (wall.replace(tzinfo=None) - EPOCH) // timedelta(seconds=1)


def to_datetime(seconds: int) -> datetime:
    return EPOCH + timedelta(seconds=int(seconds))


EARLIEST = to_seconds(datetime(FIRST_YEAR, 1, 1))
LATEST = to_seconds(datetime(LAST_YEAR + 1, 1, 1))


def spelled(wall: int | Integers) -> str:
    """A wall time, or the first of several, as messages give it."""
    return f"{to_datetime(int(np.ravel(wall)[0])):%Y-%m-%d %H:%M}"


def monday(wall: int) -> int:
    """Midnight of the Monday on or before ``wall``."""
    return wall - (wall + 3 * DAY) % WEEK


def epoch_unit(number: float) -> str:
    """The unit of an epoch number, by its size. Milliseconds run on to the year 9999."""
    ends = {"s": 1e10, "ms": 3e14, "us": 3e17}
    return next((unit for unit, end in ends.items() if abs(number) < end), "ns")


def parse_moment(text: str) -> datetime:
    """An ISO 8601 date or time, or an epoch number. Raises ValueError for anything else."""
    text = text.strip().upper()
    if re.fullmatch(r"-?\d{9,19}(\.\d*)?|\d(\.\d+)?E\+?(0?9|1\d)|0", text):
        # Dashboards write "for ever" as the milliseconds of the year 9999.
        unit = "ms" if 1e11 <= abs(float(text)) < 1e15 else epoch_unit(float(text))
        milliseconds = round(float(text) * 1000 / PER_SECOND[unit])
        try:
            return EPOCH.replace(tzinfo=UTC) + timedelta(milliseconds=milliseconds)
        except OverflowError:
            raise ValueError(text) from None
    if re.fullmatch(r"\d{4}-\d\d", text):
        text += "-01"
    # A URL turns the plus of an offset into a space.
    return datetime.fromisoformat(re.sub(r"(:\d\d(?:\.\d+)?) (\d\d(?::?\d\d)?)$", r"\1+\2", text))


def parse_date(text: str) -> datetime:
    """As ``parse_moment``, within the years that data may have."""
    moment = parse_moment(text)
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise ValueError(text)
    return moment


@cache
def zone_names() -> dict[str, str]:
    """The IANA names, by their lower case."""
    return {name.lower(): name for name in available_timezones() - {"localtime"}}


def offset_text(seconds: int) -> str:
    minutes = abs(seconds) // MINUTE
    return f"{'-' if seconds < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}"


def find_zone(text: str) -> str | None:
    """The proper spelling of an IANA name or of a fixed offset, or None if it is neither."""
    text = text.strip()
    if text.upper() in ("UTC", "Z", "ETC/UTC", "+00:00"):
        return "UTC"
    if match := re.fullmatch(r"(?i:UTC)?([+-])([01]?\d)(?::?([0-5]\d))?", text):
        return f"{match[1]}{int(match[2]):02}:{match[3] or '00'}"
    return zone_names().get(text.lower().replace(" ", "_"))


def _tzinfo(zone: str) -> tzinfo:
    if zone[0] in "+-":
        size = timedelta(hours=int(zone[1:3]), minutes=int(zone[4:]))
        return timezone(-size if zone[0] == "-" else size)
    return ZoneInfo(zone)


@lru_cache(maxsize=4096)
def _year(zone: str, year: int) -> list[tuple[int, int]]:
    """(instant, offset from then on) for the start of a year and each clock change in it."""
    info = _tzinfo(zone)

    def offset(instant: int) -> int:
        return to_seconds(datetime.fromtimestamp(instant, info)) - instant

    first, stop = to_seconds(datetime(year, 1, 1)), to_seconds(datetime(year + 1, 1, 1))
    found = [(first, offset(first))]
    for low in range(first, stop, WEEK):
        high = min(low + WEEK, stop)
        if offset(high) != found[-1][1]:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if offset(middle) == found[-1][1] else (low, middle)
            found.append((high, offset(high)))
    return found


def _changes(zone: str, around: Integers) -> tuple[Integers, Integers]:
    """The instants at which the offset changes, and the offsets: one more, before the first."""
    ends = (around.min() - 2 * DAY, around.max() + 2 * DAY) if around.size else (0, 0)
    first, last = (to_datetime(min(max(end, EARLIEST), LATEST)).year for end in ends)
    table = np.array([row for year in range(first, last + 1) for row in _year(zone, year)])
    table = table[np.r_[True, np.diff(table[:, 1]) != 0]]
    return table[1:, 0], table[:, 1]


def to_wall(instants: Integers, zone: str) -> Integers:
    changes, offsets = _changes(zone, instants)
    return instants + offsets[np.searchsorted(changes, instants, side="right")]


def offsets_at(walls: Integers, zone: str) -> Integers:
    """The offset at each wall time; a skipped or repeated one takes that before the change."""
    changes, offsets = _changes(zone, walls)
    settled = changes + np.maximum(offsets[:-1], offsets[1:])
    return offsets[np.searchsorted(settled, walls, side="right")]


def convert(walls: Integers, source: str, zone: str) -> Integers:
    """Wall times of ``source`` as wall times of ``zone``."""
    return to_wall(walls - offsets_at(walls, source), zone)


def moment_to_wall(moment: datetime, zone: str | None) -> int:
    """A naive moment as it is; any other on the clock of ``zone``, or of UTC with no zone."""
    offset = moment.utcoffset()
    if offset is None:
        return to_seconds(moment)
    instant = to_seconds(moment) - int(offset.total_seconds())
    return int(to_wall(np.array([instant]), zone or "UTC")[0])


def real_seconds(walls: Integers, step: int, zone: str) -> Integers:
    """How long the slots that start at ``walls`` last: less in spring, more in autumn."""
    changes, offsets = _changes(zone, walls)
    lengths = np.full(walls.shape, step, dtype=np.int64)
    for change, before, after in zip(changes, offsets[:-1], offsets[1:], strict=True):
        low, high = change + min(before, after), change + max(before, after)
        hit = (walls < high) & (walls > low - step)
        overlap = np.minimum(walls[hit] + step, high) - np.maximum(walls[hit], low)
        lengths[hit] += overlap if after < before else -overlap
    return lengths
