"""Every episode that meets a webhook's filters is opened there, once, whatever befalls it."""

from collections import Counter, defaultdict

import numpy as np
import pytest

from benchmarks.live.feed import City
from benchmarks.service import until
from solver.findings.table import SEVERITIES
from tests.app.live.feed import Feed

pytestmark = pytest.mark.service

SLOTS = 96
WATCHED = City(16).ids[::2]
# Each with a test of an episode. A refit moves a score a little, which is not worth a message.
FILTERS = [
    ({}, lambda e: e["score"] >= 8),
    ({"min_score": 12}, lambda e: e["score"] >= 12 * 1.1),
    ({"min_severity": "major"}, lambda e: SEVERITIES.index(e["severity"]) >= 1),
    (
        {"location": WATCHED, "direction": ["down"]},
        lambda e: e["score"] >= 8 and e["direction"] == "down" and {*e["locations"]} & {*WATCHED},
    ),
    ({"min_duration": 4 * 3600}, lambda e: e["score"] >= 8 and e["slots"] >= 4),
]


def happenings(rng, locations):
    """Factors as slot x location: blips and crashes, often close behind each other."""
    factors = np.ones((SLOTS, locations))
    for _ in range(14):
        t, place, way = rng.integers(SLOTS - 20), rng.integers(locations), rng.choice([-1, 1])
        for _ in range(rng.integers(1, 4)):
            length = rng.choice([1, 1, 2, 5])
            factors[t : t + length, place] = rng.choice([1.6, 2.5, 8]) ** way
            t += length + rng.integers(4)
    return factors


@pytest.mark.parametrize("seed", range(3))
def test_every_episode_that_meets_the_filters_was_opened_once(service, alerts_of, seed):
    feed, rng = Feed(service, City(16)), np.random.default_rng(seed)
    heard = [alerts_of(feed, **filters) for filters, _ in FILTERS]
    first, late, dismissed = feed.t, [], set()
    for n, factors in enumerate(happenings(rng, 16)):
        served, readings = feed.get()["job_id"], feed.city.readings(first + n, factors)
        held = [readings.pop(rng.integers(16))] if n % 24 < 22 and rng.random() < 0.3 else []
        feed.send(readings + late)
        late = held
        if n % 24 == 23:
            until(lambda: feed.get()["job_id"] != served)  # noqa: B023
        if rng.random() < 0.2 and (so_far := feed.items("episodes", sort="-time")):
            newest = so_far[0]["id"]
            service.http.patch(f"{feed.path}/episodes/{newest}", json={"status": "dismissed"})
            dismissed.add(newest)

    listed = feed.items("episodes", **{"from": feed.city.time(first)})
    assert {e["id"] for e in listed if e["status"] == "dismissed"} <= dismissed
    for alerts, (filters, meets) in zip(heard, FILTERS, strict=True):
        told = defaultdict(list)
        for change, episode in alerts():
            told[episode["id"]].append(change)
        assert all(changes[0] == "opened" for changes in told.values()), filters
        assert {Counter(changes)["opened"] for changes in told.values()} == {1}, filters
        due = [episode for episode in listed if meets(episode)]
        assert due and [e["text"] for e in due if e["id"] not in told] == [], filters
        ongoing = {episode["id"] for episode in listed if episode["ongoing"]}
        assert all("closed" in told[i] for i in told.keys() - ongoing), filters
