"""An episode's sentence, taken as a reader takes it."""

import re
from dataclasses import dataclass
from datetime import datetime

from solver.layout import DAY, HOUR, MINUTE

_NUMBER = r"-?[\d,]*\.?\d+(?:e[+-]?\d+)?"
_UNITS = {"d": DAY, "h": HOUR, "min": MINUTE}
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_WHEN = re.compile(
    r"(?:since|for (?P<length>(?:\d+ (?:d|h|min) )+)from) (?P<weekday>\w{3}) (?P<day>\d+) "
    r"(?P<month>\w{3}) (?P<year>\d{4})(?: (?P<hour>\d\d):(?P<minute>\d\d))?"
)
SIMILAR, EARLIER = "the course of similar places", "the earlier level"
_PEAK = re.compile(f"; at the peak, (?:(.*) had )?({_NUMBER}) against ({_NUMBER}) expected")
_FAULTS = {
    "contradiction": "contradicted by",
    "zeros": "read zero",
    "stuck": "stuck at",
    "silent": "no readings",
    "miscount": "miscounting",
    "clock": "clock",
}


class UnreadableError(ValueError):
    """The sentence does not say where, what and when in any known way."""


@dataclass(frozen=True)
class Figure:
    """A number as it was written, and how far its rounding may have moved it."""

    value: float
    slack: float

    @classmethod
    def written(cls, text: str) -> "Figure":
        digits, _, exponent = text.replace(",", "").partition("e")
        places = len(digits.partition(".")[2]) - int(exponent or 0)
        return cls(float(text.replace(",", "")), 0.5 * 10.0**-places)

    def stands_for(self, value: float) -> bool:
        return abs(value - self.value) <= self.slack + 1e-3 * max(abs(value), 1)


@dataclass(frozen=True)
class Said:
    """What a sentence claims. None stands for what it leaves unsaid.

    Attributes
    ----------
    others : how many locations there are beside the one that it names.
    seconds : how long it lasted; None if it says "since".
    way : 1 for above, -1 for below, and 0 for partly each.
    ratio : the readings over the usual ones, so 0.4 for "60% below".
    usual : the words for what it compares with.
    peak : observed and expected, at the place that is ``quoted``.
    fault : the label that its words amount to. ``value`` is what a sensor is stuck at, or the
        hours by which its readings are late.
    """

    others: int
    began: datetime
    seconds: int | None
    way: int | None
    ratio: Figure | None
    usual: str
    peak: tuple[Figure, Figure] | None
    quoted: str
    fault: str | None
    value: Figure | None
    lasting: bool
    back: bool
    planned: str | None


def read_sentence(text: str, place: str) -> Said:
    """``place`` is the name that it must begin with. Names are never searched for claims."""
    where = re.match(
        re.escape(place) + r"(?:(?: and|, spreading to) ([\d,]+) other locations?)?: ", text
    )
    if not where:
        raise UnreadableError(f"it does not begin with {place!r}")
    body, _, planned = text[where.end() :].partition(". Planned: ")
    peak = _PEAK.search(body)
    body = body.partition("; at the peak")[0].partition(". The queue")[0]
    when = _WHEN.search(body)
    if not when:
        raise UnreadableError("it gives no start")
    what = body[: when.start()]
    fault = next((label for label, words in _FAULTS.items() if words in body), None)
    way, ratio = _departure(what)
    if way is None and fault is None:
        raise UnreadableError("it gives neither a direction nor a fault")
    lengths = re.findall(r"(\d+) (\w+)", when["length"] or "")
    return Said(
        others=int((where[1] or "0").replace(",", "")),
        began=_moment(when),
        seconds=sum(int(count) * _UNITS[unit] for count, unit in lengths) if lengths else None,
        way=way,
        ratio=ratio,
        usual=next((words for words in (SIMILAR, EARLIER) if words in what), "normal"),
        peak=(Figure.written(peak[2]), Figure.written(peak[3])) if peak else None,
        quoted=(peak and peak[1]) or place,
        fault=fault,
        value=_value(what),
        lasting="lasting" in what,
        back="and then back" in body,
        planned=planned.removesuffix(".") or None,
    )


def _moment(when: re.Match[str]) -> datetime:
    clock = int(when["hour"] or 0), int(when["minute"] or 0)
    moment = datetime(int(when["year"]), _MONTHS.index(when["month"]) + 1, int(when["day"]), *clock)
    if _WEEKDAYS[moment.weekday()] != when["weekday"]:
        raise UnreadableError(f"{moment:%Y-%m-%d} is no {when['weekday']}")
    return moment


def _departure(what: str) -> tuple[int | None, Figure | None]:
    if "partly" in what or "level with" in what:
        net = re.search(r"([+-]\d+)% in all", what)
        return 0, Figure(1 + int(net[1]) / 100, 0.005) if net else None
    if times := re.search(f"({_NUMBER}) times", what):
        ratio = Figure.written(times[1])
        return (1 if ratio.value > 1 else -1), ratio
    if side := re.search(r"(?:(\d+)% )?(above|below)", what):
        way = 1 if side[2] == "above" else -1
        return way, Figure(1 + way * int(side[1]) / 100, 0.005) if side[1] else None
    return None, None


def _value(what: str) -> Figure | None:
    if stuck := re.search(f"stuck at ({_NUMBER})", what):
        return Figure.written(stuck[1])
    if lag := re.search(f"({_NUMBER}) h (late|early)", what):
        return Figure.written(lag[1] if lag[2] == "late" else f"-{lag[1]}")
    return None
