"""What each webhook hears, whatever the feed, the refits, the remarks and its filters."""

import re
from collections import defaultdict
from itertools import combinations

import numpy as np
import pytest

from benchmarks.live import memory
from benchmarks.live.feed import START, City
from logss.ingest.readings import Readings
from logss.time import wall_time
from solver.findings.table import SEVERITIES
from worker.live import edits
from worker.live.alerts import tracking

PLACES, FIRST, SLOTS, CALM = 12, 4 * 168, 84, 16
CITY, ORIGIN = City(PLACES), wall_time.to_seconds(START)
IDS = [str(number) for number in range(PLACES)]
# Each with a test of an episode. A refit moves a score a little, which is not worth a message.
FILTERS = [
    ({}, lambda e: e["score"] >= 8),
    ({"min_score": 12}, lambda e: e["score"] >= 12 * 1.1),
    ({"min_severity": "major"}, lambda e: e["severity"] != "minor"),
    ({"min_duration": 3 * 3600}, lambda e: e["score"] >= 8 and e["slots"] >= 4),
    (
        {"location": IDS[::2], "direction": ["down"]},
        lambda e: e["score"] >= 8 and e["direction"] == "down" and e["location"] in IDS[::2],
    ),
    ({"dialect": "pagerduty", "late": False, "types": ["episode.opened"]}, lambda e: False),
]


def happenings(rng):
    """Factors as slot x location: blips and crashes of a place or several, often in a row."""
    factors = np.ones((SLOTS, PLACES))
    for _ in range(12):
        t, place, way = rng.integers(SLOTS - CALM), rng.integers(PLACES), rng.choice([-1, 1])
        for _ in range(rng.integers(1, 4)):
            length, width = rng.choice([1, 1, 2, 5]), rng.choice([1, 1, 1, 3, PLACES])
            factors[t : t + length, place : place + width] = rng.choice([1.6, 2.5, 8]) ** way
            t += length + rng.integers(4)
    factors[-CALM:] = 1
    return factors


def listed(live):
    grouped = live.result.episodes()
    new = np.flatnonzero(grouped.episodes.table["start"] >= FIRST)
    return dict(zip(new.tolist(), tracking.rows_of(live.result, grouped, new), strict=True))


def feed(live, rng):
    """Sends it all, with readings that come late or are corrected, and yields after each step."""
    read = (CITY.counts(FIRST, FIRST + SLOTS) * happenings(rng)).round().astype(np.float32)
    due = np.arange(SLOTS)[:, None] + (rng.random(read.shape) < 0.03) * rng.integers(
        1, 4, read.shape
    )
    for now in range(SLOTS):
        times, codes = np.nonzero(due == now)
        values = read[times, codes]
        if now < SLOTS - CALM and rng.random() < 0.1:
            values[0] *= 5
            due[times[0], codes[0]] += rng.integers(1, 5)
        live.send(Readings(ORIGIN + (FIRST + times) * 3600, codes, IDS, values))
        yield
        live.refit_if_due()
        yield
        if rng.random() < 0.25 and (rows := listed(live)):
            at = rng.choice(sorted(rows, key=lambda at: rows[at]["t"])[-3:])
            said = {"status": str(rng.choice(["dismissed", "dismissed", "acknowledged", "open"]))}
            live.take(edits.remarked(live.dataset, at, rows[at], rows[at] | said))
            yield


def meet(one, other):
    here = not {*one["locations"]}.isdisjoint(other["locations"])
    return here and one["time"] < other["timeEnd"] and other["time"] < one["timeEnd"]


def repeats(opened, earlier):
    """Whether it tells nothing but what an earlier message did."""
    return (
        {*opened["locations"]} <= {*earlier["locations"]}
        and earlier["time"] <= opened["time"] < opened["timeEnd"] <= earlier["timeEnd"]
        and opened["direction"] == earlier["direction"]
        and SEVERITIES.index(opened["severity"]) <= SEVERITIES.index(earlier["severity"])
    )


@pytest.mark.parametrize("seed", range(3))
def test_each_happening_opens_once_and_is_open_while_it_holds(seed):
    history = CITY.counts(0, FIRST).astype(np.float32)
    live = memory.Live(memory.ingested(history, 3600, monday=ORIGIN))
    heard, excused = [live.listen(**filters) for filters, _ in FILTERS], set()
    for _ in feed(live, np.random.default_rng(seed)):
        remarks = live.result.remarks
        now = {f"{number:016x}" for number in remarks if remarks[number].status == "dismissed"}
        excused |= now | live.revision.kin.keys()  # A part has its whole's alert.
        for listener in live.listeners:
            for alert in listener.alerts:
                assert alert.id not in now and {*alert.episodes} & {*live.result.state.ongoing}

    episodes = listed(live).values()
    for messages, (filters, meets) in zip(heard, FILTERS, strict=True):
        stories = defaultdict(str)
        for change, row in messages:
            stories[row["id"]] += change[0]
            assert change != "opened" or row["status"] != "dismissed"
            assert change != "opened" or row["ongoing"] or filters.get("late", True)
        still = live.result.state.ongoing
        assert stories, filters
        for episode, story in stories.items():
            assert re.fullmatch("ou*c?" if episode in still else "ou*c", story), filters
        twice = [
            (earlier["text"], row["text"])
            for (_, earlier), (change, row) in combinations(messages, 2)
            if change == "opened" and repeats(row, earlier)
        ]
        assert twice == [], filters
        missed = [
            row["text"]
            for row in episodes
            if meets(row) and row["id"] not in excused and row["id"] not in stories
            if not any(meet(row, told) for _, told in messages)
        ]
        assert missed == [], filters
