"""Claims of a queue: how far back it reached, and the time that it cost."""

import re
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph, csr_array

from benchmarks.audit.claim import Objections
from benchmarks.audit.readings import Cells, Item, Readings, Reals, median
from benchmarks.audit.sentence import Figure

_SAID = re.compile(
    r"\. The queue (?:reached back to (?P<tail>.*?)(?: \(a length of (?P<reach>[\d.,]+)\))?)?"
    r"(?:(?: and )?cost (?P<delay>[\d,]+) vehicle-hours?)?\.(?:$| Planned: | Weather: )"
)
_WEEKS = 4  # on each side
_SLOW = 1.3  # times as long to pass
_SLACK = 1.25


@dataclass(frozen=True)
class Road:
    """``links`` is from x to, in the way that traffic goes."""

    speed: Readings
    flow: Readings | None
    links: csr_array | None

    @property
    def lengths(self) -> Reals:
        return np.array([place.length for place in self.speed.places], float)


def check(episode: Item, road: Road) -> Objections:
    said = _SAID.search(episode["text"])
    if said and said["tail"]:
        yield from _reach(episode, road, said["tail"], said["reach"])
    delay, written = episode["delay"] or 0, (said and said["delay"]) or "0"
    if not Figure(Figure.written(written).value, 0.55).stands_for(delay):
        yield "delay", f"`delay` is {delay}"
    if delay:
        yield from _delay(episode, road)


def _span(episode: Item, road: Road) -> tuple[Cells, Reals, Reals]:
    """Its cells, their speeds, and week x cell of those in the weeks around."""
    speed, span = road.speed, (episode["t"], episode["t"] + episode["slots"])
    cells = Cells.block(speed.rows(episode), *span)
    return cells, speed.at(cells)[0], speed.at(cells, speed.weeks_beside(*span, _WEEKS, _WEEKS))


def _reach(episode: Item, road: Road, tail: str, reach: str | None) -> Objections:
    """The tail was slow, and lies upstream by that length, its own and the head's included."""
    tails = road.speed.called(tail, road.speed.rows(episode))
    cells, now, then = _span(episode, road)
    if not (np.isin(cells.rows, tails) & (now * _SLOW / 1.1 <= median(then, axis=0))).any():
        yield "tail", f"of its places, none called {tail} is slow"
        return
    head, lengths = road.speed.ids.index(episode["location"]), np.nan_to_num(road.lengths) + 1e-9
    far = np.full(tails.size, np.inf)
    if road.links is not None:
        upstream = (road.links != 0).T.multiply(lengths)
        far = csgraph.dijkstra(upstream.tocsr(), indices=head)[tails] + lengths[head]
    if np.isinf(far).all():
        yield "tail", f"no road leads from {tail} to the head"
    elif reach and not (abs(np.log(far / Figure.written(reach).value)) <= np.log(_SLACK)).any():
        yield "length", f"the stations from its tail to its head stand for {far.min():.3g}"


def _delay(episode: Item, road: Road) -> Objections:
    """It is about between the crawl beyond the slowest week, and all time beyond the median."""
    if road.flow is None:
        yield "delay", "there is no flow"
        return
    cells, now, then = _span(episode, road)
    weeks = road.flow.weeks_beside(0, episode["slots"], _WEEKS, _WEEKS)
    travel = median(road.flow.usual_at(cells, weeks), axis=0) * road.lengths[cells.rows]
    pace, usual = (1 / np.maximum(speeds, 1) for speeds in (now, then))
    slowest = np.fmax.reduce(usual, axis=0)
    least = np.nansum(travel * (pace - slowest) * (pace >= _SLOW * slowest))
    most = np.nansum(travel * np.maximum(pace - median(usual, axis=0), 0))
    if not least / 2 - 0.5 <= episode["delay"] <= most * _SLACK + 0.5:
        yield "delay", f"its speeds and flows give {least:.0f} to {most:.0f} vehicle-hours"
