"""Numbers, lengths of time and episodes in words."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from solver.layout import DAY, HOUR, WEEK
from solver.result import Finding


@dataclass(frozen=True)
class Departure:
    """What one of several measures did. The fields are as in ``Facts``."""

    measure: str
    direction: str
    change: float
    peak: tuple[float, float] | None


@dataclass(frozen=True)
class Facts:
    """What a sentence says of an episode.

    Attributes
    ----------
    plans : the names of what was planned, in order.
    weather : the name of the variable that explains it.
    place, others : the peak or origin, and how many more locations there are.
    began : when, in words. ``seconds`` is how long it lasted.
    broken : whether its events, which ``change`` is about, fill less than half of that time.
    change : observed over expected, less 1; NaN if that means nothing.
    peak : observed and expected where the score is highest.
    departures, findings : with several measures, what each did, in place of the figures above.
    """

    kind: str
    plans: Sequence[str]
    weather: str | None
    direction: str
    place: str
    others: int
    from_origin: bool
    began: str
    seconds: int
    broken: bool
    ongoing: bool
    change: float
    peak: tuple[float, float] | None
    finding: Finding | None
    departures: Sequence[Departure] = ()
    findings: Sequence[Finding] = ()


def figure(facts: Facts) -> str | None:
    """How much, in the words of its sentence. Of the faults, only a miscount has a size."""
    if facts.finding and facts.kind == "fault":
        alone = facts.finding.label == "miscount" and not facts.findings
        return _miscount(facts, facts.finding) if alone else None
    usual = "the earlier level" if facts.kind == "shift" else "normal"
    each = [_of_finding(found) for found in facts.findings] or facts.departures
    return in_numbers(each, usual) or _departure(facts, usual)


def sentence(facts: Facts) -> str:
    """Where, how much and when, and why if that is known."""
    where, length = facts.place, duration(_rounded(facts.seconds))
    if facts.others:
        others = f"{facts.others:,} other location{'s' * (facts.others > 1)}"
        where += f", spreading to {others}" if facts.from_origin else f" and {others}"
    when = f"since {facts.began}" if facts.ongoing else f"for {length} from {facts.began}"
    if facts.finding and facts.kind == "fault":
        return f"{where}: {_faults(facts, facts.finding, when)}."
    if facts.kind == "shift":
        if facts.ongoing:
            return f"{where}: a lasting change, {figure(facts)} {when}."
        return f"{where}: {figure(facts)} {when}, and then back."
    text = f"{where}: {figure(facts)}{', on and off,' * facts.broken} {when}"
    if peak := at_the_peak(facts.departures or [Departure("", "", 0, facts.peak)]):
        there = f"{facts.place} had " if facts.others else ""
        text += f"; at the peak, {there}{peak}"
    if facts.weather is not None:
        return f"{text}. Weather: {facts.weather}."
    return f"{text}. Planned: {', then '.join(facts.plans)}." if facts.plans else f"{text}."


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


def in_numbers(departures: Sequence[Departure], usual: str) -> str:
    """Like "flow 45% below normal and speed 70% below normal"."""
    return together([f"{one.measure} {_departure(one, usual)}" for one in departures])


def together(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def _of_finding(found: Finding) -> Departure:
    way = "up" if found.size > 0 else "down"
    return Departure(found.measure or "", way, round(found.size, 3), None)


def _faults(facts: Facts, found: Finding, when: str) -> str:
    """Measures that fail in the same way are named together."""
    alike: dict[str, list[str]] = {}
    for own in facts.findings:
        one = _of_finding(own)
        words = _fault(replace(facts, direction=one.direction, change=one.change), own, "{}")
        alike.setdefault(words, []).append(one.measure)
    clauses = [
        f"{together(names)} {'had ' * words.startswith(('no ', 'readings', 'unusual'))}"
        + words.format("then" if at else when)
        for at, (words, names) in enumerate(alike.items())
    ]
    return "; ".join(clauses) or _fault(facts, found, when)


def _departure(facts: Facts | Departure, usual: str) -> str:
    """A percentage, and from double on a multiple, so that no rise is over 99%."""
    if facts.direction == "mixed":
        net = f" ({facts.change:+.0%} in all)" if 0.005 <= abs(facts.change) < 10 else ""
        return f"partly above and partly below {usual}{net}"
    side, change = ("above", facts.change) if facts.direction == "up" else ("below", -facts.change)
    if not 0.005 <= change < (98 if side == "above" else 1.005):
        return f"{side} {usual}"
    if side == "above" and change >= 0.995:
        return f"{change + 1:.2g} times {usual}"
    return f"{change:.0%} {side} {usual}"


def _miscount(facts: Facts, found: Finding) -> str:
    return _departure(facts, f"its usual {'level' if found.measure else 'count'}")


def _fault(facts: Facts, found: Finding, when: str) -> str:
    match found.label:
        case "zeros":
            return f"read zero {when}, probably from a sensor fault"
        case "stuck":
            return f"stuck at {amount(found.size)} {when}, probably from a sensor fault"
        case "miscount":
            return f"read {_miscount(facts, found)} {when}, probably from a miscounting detector"
        case "contradiction":
            return f"read zero {when}, contradicted by another measure that showed traffic"
        case "silent":
            return f"no readings {when}"
        case "clock" if found.size:
            way = "late" if found.size > 0 else "early"
            return f"readings {abs(found.size):g} h {way} {when}, probably from a wrong clock"
        case "clock":
            return f"unusual readings {when}, as the clocks changed"
    return f"readings that are probably not traffic ({found.label}) {when}"


def duration(seconds: int) -> str:
    days, minutes = divmod(round(seconds / 60), 24 * 60)
    parts = zip((days, *divmod(minutes, 60)), ("d", "h", "min"), strict=True)
    return " ".join(f"{count} {unit}" for count, unit in parts if count)


def amount(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"
