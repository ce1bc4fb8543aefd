"""Claims of any kind of episode: the sentence says what the fields do, and they fit the data."""

import numpy as np

from benchmarks.audit.claim import Claim, Objections
from logss.time import wall_time
from solver.layout import DAY, HOUR, WEEK

_WAYS = {"up": 1, "down": -1, "mixed": 0}


def check(claim: Claim) -> Objections:
    for part in (_kind, _when, _ongoing, _departure, _sums, _locations):
        yield from part(claim)


def _kind(claim: Claim) -> Objections:
    said, kind, label = claim.said, claim.episode["kind"], claim.episode["label"]
    if said.fault != (label if kind == "fault" else None):
        yield "kind", f"the sentence tells of the fault {said.fault}, and the label is {label}"
    if (said.lasting or said.back) != (kind == "shift"):
        yield "kind", f"only a shift lasts or comes back, and each does one; the kind is {kind}"
    if (kind == "planned") != bool(said.planned and label and label in said.planned):
        yield "kind", f"the sentence names the plan {said.planned}, and the label is {label}"


def _when(claim: Claim) -> Objections:
    calendar, said = claim.readings.calendar, claim.said
    began = wall_time.to_datetime(int(calendar.walls(claim.start)[0]))
    if said.began != began.replace(second=0):
        yield "start", f"its first slot is at {began}"
    if said.seconds is not None:
        seconds = int(np.diff(calendar.instants([claim.start, claim.stop]))[0])
        rounding = DAY if seconds >= 2 * WEEK else HOUR if seconds >= DAY else 60
        clock_change = HOUR * (calendar.step >= DAY)
        if abs(said.seconds - seconds) > rounding / 2 + clock_change:
            yield "duration", f"its slots last {seconds / HOUR:g} h"


def _ongoing(claim: Claim) -> Objections:
    readings, ongoing = claim.readings, claim.episode["ongoing"]
    if (claim.said.seconds is None) != ongoing:
        yield "ongoing", f"`ongoing` is {ongoing}, and the sentence says otherwise"
    soonest = min(readings.end(row) for row in claim.rows[:, None])
    if ongoing and claim.stop < soonest:
        yield "ongoing", f"readings go on for {soonest - claim.stop} slots after it"


def _departure(claim: Claim) -> Objections:
    said, episode = claim.said, claim.episode
    if said.way is not None and said.way != _WAYS[episode["direction"]]:
        yield "direction", f"`direction` is {episode['direction']}"
    change = episode["change"]
    if said.ratio and (change is None or not said.ratio.stands_for(1 + change)):
        yield "size", f"`change` is {change}"


def _sums(claim: Claim) -> Objections:
    """``size`` is observed less expected and ``change`` its share, so they give the observed."""
    size, change, readings = claim.episode["size"], claim.episode["change"], claim.readings
    if change is None or size is None:
        return
    city = readings.is_city(claim.episode["location"])
    values = readings.total[claim.start : claim.stop] if city else readings.at(claim.span)
    expected = np.nansum(values) - size
    if abs(size - change * expected) > 1e-3 * (abs(expected) + abs(size) * (1 + abs(change) / 100)):
        yield "size", f"its readings sum to {expected + size:g}, and `size` is {size:g}"


def _locations(claim: Claim) -> Objections:
    location, locations = claim.episode["location"], claim.episode["locations"]
    city, count = claim.readings.is_city(location), claim.rows.size
    if location not in locations or claim.said.others != (0 if city else count - 1):
        yield "locations", f"it lists {', '.join(locations)}"
    whole = "Both locations" if count == 2 else f"All {count} locations"
    if city and not claim.episode["text"].startswith((whole, "Whole city")):
        yield "locations", f"there are {count}"
