"""Warnings about a tensor that was read correctly but may not hold what the user thinks."""

import re
from collections import defaultdict

import numpy as np

from solver.result import Mask
from worker.ingest.ingested import Folded
from worker.ingest.report import Report, listing, plural

_SPARSE = 0.2
_TOTAL = re.compile(r"(?i)(?<![a-z])(total|totale|totaal|sum|summe|gesamt)(?![a-z])")


def inspect(folded: Folded, mask: Mask, report: Report, *, trips: bool) -> None:
    """``folded.Y`` is NaN where ``mask`` is false."""
    ids = [place.location for place in folded.locations]
    flat = folded.Y.reshape(-1, len(ids))
    lowest, highest = np.fmin.reduce(flat), np.fmax.reduce(flat)
    observed = np.count_nonzero(mask.reshape(flat.shape), axis=0)
    dead = (observed == 0) | ((lowest == highest) & ((observed > 1) | (highest == 0)))
    if dead.any():
        report.warn(
            "dead_sensors",
            f"No reading, or always the same one, at {plural(int(dead.sum()), 'location')}: "
            f"{listing([ids[i] for i in np.flatnonzero(dead)], 10)}.",
        )
    _zero_runs(folded, mask, ids, report)
    first, stop = folded.layout.span
    if (share := observed.sum() / ((stop - first) * len(ids))) < _SPARSE and not trips:
        report.warn(
            "mostly_missing",
            f"Only {share:.1%} of the cells have a reading. Check `step`, `start` and `end`; if "
            "the rows are trips, set `aggregate=count`.",
        )
    if len(ids) > 1 and (totals := [name for name in ids if _TOTAL.search(name)]):
        report.warn(
            "total_as_location",
            f"Read as a location, though it may be a total of others: {listing(totals, 5)}.",
        )
    spellings = defaultdict(list)
    for name in ids:
        spellings[name.casefold().lstrip("0")].append(name)
    if alike := [name for names in spellings.values() if len(names) > 1 for name in names]:
        report.warn(
            "similar_locations",
            f"Kept apart, though they differ only in case or leading zeros: {listing(alike, 6)}.",
        )


def _zero_runs(folded: Folded, mask: Mask, ids: list[str], report: Report) -> None:
    """Whole days of zeros at a location that is busy on the same weekday of other weeks."""
    observed = mask.sum(axis=0, dtype=np.int16)
    active = np.zeros_like(observed)
    for slot, seen in zip(folded.Y, mask, strict=True):
        active += (slot != 0) & seen
    busy = 2 * active.sum(axis=1) > (observed * (active > 0)).sum(axis=1)
    silent = (active == 0) & (2 * observed > folded.calendar.slots) & busy[:, None]
    days = silent.transpose(1, 0, 2).reshape(-1, len(ids))
    if folded.calendar.slots < 4:  # too few slots for one empty day to mean much
        for _ in range(6):
            days = days[1:] & days[:-1]
    if (found := np.flatnonzero(days.any(axis=0))).size:
        report.warn(
            "zero_runs",
            f"Nothing but zeros for a day or longer at {plural(len(found), 'location')} where "
            f"that is unusual: {listing([ids[i] for i in found], 10)}. If zeros mean an outage, "
            "mask them or set `missing_values=0`.",
        )
