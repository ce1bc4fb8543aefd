"""Numbers, lengths of time and episodes in words."""

from collections.abc import Sequence
from dataclasses import dataclass

from solver.layout import DAY, HOUR, WEEK
from solver.result import Finding


@dataclass(frozen=True)
class Facts:
    """What a sentence says of an episode.

    Attributes
    ----------
    plans : the names of what was planned, in order.
    place, others : the peak or origin, and how many more locations there are.
    began : when, in words. ``seconds`` is how long it lasted.
    broken : whether its events, which ``change`` is about, fill less than half of that time.
    change : observed over expected, less 1; NaN if that means nothing.
    peak : observed and expected where the score is highest.
    """

    kind: str
    plans: Sequence[str]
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


def sentence(facts: Facts) -> str:
    """Where, how much and when, and why if that is known."""
    where, length = facts.place, duration(_rounded(facts.seconds))
    if facts.others:
        others = f"{facts.others:,} other location{'s' * (facts.others > 1)}"
        where += f", spreading to {others}" if facts.from_origin else f" and {others}"
    when = f"since {facts.began}" if facts.ongoing else f"for {length} from {facts.began}"
    if facts.finding and facts.kind == "fault":
        return f"{where}: {_fault(facts, facts.finding, when)}."
    if facts.kind == "shift":
        level = _departure(facts, "the earlier level")
        if facts.ongoing:
            return f"{where}: a lasting change, {level} {when}."
        return f"{where}: {level} {when}, and then back."
    text = f"{where}: {_departure(facts, 'normal')}{', on and off,' * facts.broken} {when}"
    if facts.peak:
        observed, expected = map(amount, facts.peak)
        there = f"{facts.place} had " if facts.others else ""
        text += f"; at the peak, {there}{observed} against {expected} expected"
    return f"{text}. Planned: {', then '.join(facts.plans)}." if facts.plans else f"{text}."


def _rounded(seconds: int) -> int:
    """Nobody reports the minutes of several days, or the hours of several weeks."""
    unit = DAY if seconds >= 2 * WEEK else HOUR if seconds >= DAY else 1
    return round(seconds / unit) * unit


def _departure(facts: Facts, usual: str) -> str:
    if facts.direction == "mixed":
        net = f" ({facts.change:+.0%} in all)" if 0.005 <= abs(facts.change) < 10 else ""
        return f"partly above and partly below {usual}{net}"
    side, change = ("above", facts.change) if facts.direction == "up" else ("below", -facts.change)
    if not 0.005 <= change < (98 if side == "above" else 1.005):
        return f"{side} {usual}"
    return f"{change + 1:.2g} times {usual}" if change >= 2 else f"{change:.0%} {side} {usual}"


def _fault(facts: Facts, found: Finding, when: str) -> str:
    match found.label:
        case "zeros":
            return f"read zero {when}, probably from a sensor fault"
        case "stuck":
            return f"stuck at {amount(found.size)} {when}, probably from a sensor fault"
        case "miscount":
            count = _departure(facts, "its usual count")
            return f"read {count} {when}, probably from a miscounting detector"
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
