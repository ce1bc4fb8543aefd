"""Once refitted, a feed has a job's episodes. On the way, nothing closes while it still holds."""

from functools import cache

import numpy as np
import pytest

from benchmarks.live import memory
from logss.ingest.ingested import Location
from logss.time import wall_time
from logss.views import episodes as view
from logss.views.selection import Selection
from logss.views.table import Page
from tests.laws.cities import DAY, MONDAY, city, names, region
from tests.laws.listed import episodes, serious, texts, within

# The city, the days of its first job, and what then happens.
FEEDS = {
    "roadworks": (city(12, 20, 217), 182, region(names(1), 185, 24), 0.45),
    "a lockdown": (city(13, 20, 217), 182, region((), 186, 31), 0.35),
    "a closure": (city(14, 8, 37, "1h"), 35, region(names(0, 1), "2018-02-05 09:00", "32h"), 0.1),
}


@cache
def fed(name):
    """The readings, each alert with the time of its slot, and the episodes at the end."""
    town, days, where, factor = FEEDS[name]
    counts = town.planted(where, factor).counts
    values, step = counts.to_numpy(np.float32), counts.index[1] - counts.index[0]
    first, places = days * DAY // step, [Location(location=place) for place in counts]
    seconds, monday = int(step.total_seconds()), wall_time.to_seconds(MONDAY.to_pydatetime())
    live, alerts = memory.Live(memory.ingested(values[:first], seconds, places, monday)), []
    for t in range(first, len(values)):
        live.send_slot(monday + t * seconds, values[t])
        live.refit_if_due()
        alerts += [(counts.index[t], *alert) for alert in live.alerts[len(alerts) :]]
    return counts, alerts, view.episodes(Selection.of(live.result), Page()).items()


@pytest.mark.parametrize("name", FEEDS)
def test_a_refitted_feed_has_the_episodes_of_a_job(name):
    counts, _, found = fed(name)
    job = episodes(counts)
    assert serious(within(job, FEEDS[name][2]))
    assert texts(found) == texts(job)
    assert [e["size"] for e in found] == pytest.approx([e["size"] for e in job], rel=0.01)


@pytest.mark.parametrize("name", FEEDS)
def test_nothing_closes_while_it_still_holds(name):
    _, alerts, _ = fed(name)
    where = FEEDS[name][2]
    during = [
        (time, change, row)
        for time, change, row in alerts
        if time < where.stop and row["direction"] == "down" and within([row], where)
    ]
    assert any(change == "opened" for _, change, _ in during)
    assert [
        f"{time}: {row['text']}"
        for time, change, row in during
        if change == "closed" and "merged_into" not in row
    ] == []
