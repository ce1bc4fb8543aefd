"""How far an episode's places departed over its span, against what its sentence names.

"Normal" has no one meaning, so a claim holds if any of a few plain references bears it out.
"""

import numpy as np

from benchmarks.audit.claim import Claim, Objections
from benchmarks.audit.readings import Cells, Reals, in_words, log_ratio, median, shows
from benchmarks.audit.sentence import EARLIER, SIMILAR
from solver.result import Indexes

_WEEKS, _SEASON_WEEKS = 4, 8  # on each side
_RECENT_DAYS = 3
_CALM = 0.35  # from the median: the calmest 15% of the weeks
_NET = 0.1  # by which what is left of a rise and a fall may be off


def check(claim: Claim) -> Objections:
    """The readings go the stated way, by between half of the stated change and twice it."""
    said = claim.said
    seen = {name: value for name, value in _references(claim).items() if not np.isnan(value)}
    if not said.way and _one_way(claim):
        yield "direction", "all its cells go one way"
    if seen and said.way and not any(value * said.way > 0 for value in seen.values()):
        yield "direction", in_words(**seen)
    elif seen and said.ratio:
        stated = float(log_ratio(said.ratio.value))
        low, high = sorted((stated / 2, stated * 2))
        slack = 0.005 if said.way else _NET
        if not any(low - slack <= value <= high + slack for value in seen.values()):
            yield "size", in_words(**seen)


def _one_way(claim: Claim) -> bool:
    """Against the weeks around, moved as similar places moved if the sentence names them."""
    readings, weeks = claim.readings, claim.weeks(_WEEKS, _WEEKS)

    def moves(rows: Indexes) -> Reals:
        cells = Cells.block(rows, claim.start, claim.stop)
        usual = median(readings.usual_at(cells, weeks), axis=0)
        return log_ratio(readings.at(cells)[0], usual).reshape(rows.size, -1)

    apart = moves(claim.rows)
    if claim.said.usual == SIMILAR and claim.alike.size:
        apart -= median(moves(claim.alike), axis=0)
    return bool((apart > 0).any() != (apart < 0).any())


def _references(claim: Claim) -> dict[str, float]:
    readings, span = claim.readings, (claim.start, claim.stop)
    if claim.said.usual not in (EARLIER, SIMILAR):
        return _normal(claim)
    own = readings.against_earlier(claim.rows, *span, _SEASON_WEEKS)
    if claim.said.usual == EARLIER:
        month = readings.against_earlier(claim.rows, *span, _WEEKS)
        return {"the_month_before": month, "the_two_months_before": own}
    places = {"the_most_alike": claim.alike, "all_the_others": readings.others(claim.rows)}
    return {
        name: own - readings.against_earlier(rows, *span, _SEASON_WEEKS)
        for name, rows in places.items()
    }


def _normal(claim: Claim) -> dict[str, float]:
    """Its own past and future. "The days before" follow a new level.

    Where games or queues come in most weeks, the median week has one too. So the calm weeks are
    a reference as well, but only for a claim that they bear out nearly in full.
    """
    readings, cells, before = claim.readings, claim.span, claim.weeks(_WEEKS, 0)
    lately = claim.start - _RECENT_DAYS * readings.calendar.slots
    recent, past = Cells.block(claim.rows, lately, claim.start), readings.against(cells, before)
    seen = {
        "the_weeks_around": readings.against(cells, claim.weeks(_WEEKS, _WEEKS)),
        "the_weeks_before": readings.against_earlier(claim.rows, claim.start, claim.stop, _WEEKS),
        "the_days_before": past - readings.against(recent, before),
    }
    if claim.said.way and claim.said.ratio:
        season = claim.weeks(_SEASON_WEEKS, _SEASON_WEEKS)
        calm = readings.against(cells, season, 0.5 + _CALM * claim.said.way)
        if shows(calm / 2, float(log_ratio(claim.said.ratio.value))):
            seen["the_calm_weeks"] = calm
    return seen
