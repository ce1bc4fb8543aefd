"""Numbers, lengths of time and episodes in words."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from solver.layout import DAY, HOUR, WEEK
from solver.result import Finding

_LASTING = 3 * WEEK  # Until then, it may be a holiday season.
_NEGLIGIBLE = 0.03  # by which similar places may move a reference, and not be mentioned


@dataclass(frozen=True)
class Departure:
    """What one measure did. A lone one has no name.

    Attributes
    ----------
    way : 1 for up, -1 for down, 0 for partly each, and None to go by the change.
    change, own_change : against the reference, and against the earlier level before similar
        places moved it; NaN if that means nothing.
    peak : the reading and its reference in the cell that is quoted.
    finding : the shift or the fault that it has.
    """

    measure: str
    way: int | None
    change: float
    own_change: float
    peak: tuple[float, float] | None
    finding: Finding | None = None


@dataclass(frozen=True)
class Facts:
    """What a sentence says of an episode.

    Attributes
    ----------
    cause : the names of what was planned, in order, or of the weather.
    place, others : the peak or origin, and how many more locations there are.
    quoted : the place whose readings are quoted.
    began : when, in words. ``seconds`` is how long it lasted.
    broken : whether its events fill less than half of that time.
    sensors : how many locations there are in all.
    tail, reach, delay : where a queue reached back to, over what length, and its vehicle-hours.
    """

    kind: str
    cause: Sequence[str]
    place: str
    others: int
    from_origin: bool
    quoted: str
    began: str
    seconds: int
    broken: bool
    ongoing: bool
    departures: Sequence[Departure]
    sensors: int = 0
    tail: str | None = None
    reach: float = math.nan
    delay: float = math.nan


def figure(facts: Facts) -> str | None:
    """How much, in the words of its sentence. Of the faults, only a miscount has a size."""
    if facts.kind != "fault":
        return in_numbers(facts.departures, facts.kind == "shift")
    first = facts.departures[0]
    alone = first.finding and first.finding.label == "miscount" and not first.measure
    return _miscount(first) if alone else None


def sentence(facts: Facts) -> str:
    """Where, how much and when, and why if that is known."""
    where = facts.place
    if facts.others:
        others = f"{facts.others:,} other location{'s' * (facts.others > 1)}"
        where += f", spreading to {others}" if facts.from_origin else f" and {others}"
    when = f"since {facts.began}" if facts.ongoing else during(facts.seconds, facts.began)
    if facts.kind == "fault":
        silent = all(one.finding and one.finding.label == "silent" for one in facts.departures)
        if silent and facts.others and 0 < facts.sensors < 2 * (facts.others + 1):
            where = f"{facts.others + 1:,} of {facts.sensors:,} sensors silent"
        return f"{where}: {_faults(facts.departures, when)}."
    if facts.kind == "shift":
        if facts.ongoing:
            lasting = "a lasting change, " * (facts.seconds >= _LASTING)
            return f"{where}: {lasting}{figure(facts)} {when}."
        return f"{where}: {figure(facts)} {when}, and then back."
    text = f"{where}: {figure(facts)}{', on and off,' * facts.broken} {when}"
    if peak := at_the_peak(facts.departures):
        text += f"; at the peak, {f'{facts.quoted} had ' * bool(facts.others)}{peak}"
    queue = []
    if facts.tail:
        length = f" (a length of {amount(facts.reach)})" * (facts.reach > 0)
        queue.append(f"reached back to {facts.tail}{length}")
    if facts.delay >= 0.5:
        queue.append(f"cost {facts.delay:,.0f} vehicle-hour{'s' * (facts.delay >= 1.5)}")
    text += f". The queue {' and '.join(queue)}" * bool(queue)
    return (
        f"{text}. {facts.kind.title()}: {', then '.join(facts.cause)}."
        if facts.cause
        else f"{text}."
    )


def during(seconds: int, began: str) -> str:
    return f"for {duration(_rounded(seconds))} from {began}"


def _rounded(seconds: int) -> int:
    """Nobody reports the minutes of several days, or the hours of several weeks."""
    unit = DAY if seconds >= 2 * WEEK else HOUR if seconds >= DAY else 1
    return (seconds + unit // 2) // unit * unit


def at_the_peak(departures: Sequence[Departure]) -> str:
    """Like "flow 310 against 900 expected and speed 12 against 98 expected"."""
    return together(
        [
            f"{one.measure} {amount(one.peak[0])} against {amount(one.peak[1])} expected".lstrip()
            for one in departures
            if one.peak
        ]
    )


def in_numbers(departures: Sequence[Departure], lasting: bool = False) -> str:
    """Like "flow 45% below normal and speed 70% below normal". It names what it compares with."""
    words = []
    for one in departures:
        usual = "the earlier level" if lasting else "normal"
        if abs(one.change - one.own_change) > _NEGLIGIBLE * max(1 + one.change, 1):
            usual = "the course of similar places"
        words.append(f"{one.measure} {compared(one.change, usual, one.way)}".lstrip())
    return together(words)


def together(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def _faults(departures: Sequence[Departure], when: str) -> str:
    """Measures that fail in the same way are named together."""
    alike: dict[str, list[str]] = {}
    for one in departures:
        alike.setdefault(_fault(one), []).append(one.measure)
    clauses: list[str] = []
    for words, names in alike.items():
        verb = "had " * words.startswith(("no ", "readings", "unusual"))
        subject = f"{together(names)} {verb}" * any(names)
        clauses.append(subject + words.format("then" if clauses else when))
    return "; ".join(clauses)


def compared(change: float, usual: str, way: int | None = None) -> str:
    """A percentage, and from double on a multiple, so that no rise is over 99%."""
    if way == 0:
        net = f" ({change:+.0%} in all)" if 0.005 < abs(change) < 10 else ""
        return f"partly above and partly below {usual}{net}"
    if way is None and abs(change) <= 0.005:
        return f"level with {usual}"
    side = "below" if (way or change) < 0 else "above"
    if not 0.005 < abs(change) < (98 if side == "above" else 1.005):
        return f"{side} {usual}"
    return (
        f"{change + 1:.2g} times {usual}"
        if change >= 0.995
        else f"{abs(change):.0%} {side} {usual}"
    )


def _miscount(one: Departure) -> str:
    return compared(one.change, f"its usual {'level' if one.measure else 'count'}")


def _fault(one: Departure) -> str:
    """With a gap for when."""
    found = one.finding
    assert found
    match found.label:
        case "zeros":
            return "read zero {}, probably from a sensor fault"
        case "stuck":
            return f"stuck at {amount(found.size)} {{}}, probably from a sensor fault"
        case "miscount":
            return f"read {_miscount(one)} {{}}, probably from a miscounting detector"
        case "contradiction":
            return "read zero {}, contradicted by another measure that showed traffic"
        case "silent":
            return "no readings {}"
        case "clock" if found.size:
            way = "late" if found.size > 0 else "early"
            return f"readings {abs(found.size):g} h {way} {{}}, probably from a wrong clock"
    return "unusual readings {}, as the clocks changed"


def duration(seconds: int) -> str:
    days, minutes = divmod(round(seconds / 60), 24 * 60)
    parts = zip((days, *divmod(minutes, 60)), ("d", "h", "min"), strict=True)
    return " ".join(f"{count} {unit}" for count, unit in parts if count)


def amount(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"
