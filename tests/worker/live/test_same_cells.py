"""However rows are cut into batches, shuffled and repeated, a dataset's cells equal a job's."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import orjson
import pytest

from benchmarks.live import memory
from logss.ingest import reader
from logss.ingest.upload import Upload
from logss.limits import Limits
from logss.options import Options
from worker.live.batch import from_json

ZONE, PLACES = "Europe/Berlin", "ABC"
HOURS, LIVE_HOURS = 9 * 24, 30
# In UTC. The clocks change in the live hours of the last two.
BEGINNINGS = {"winter": "2024-01-06", "autumn": "2024-10-18T12", "spring": "2024-03-22T12"}


@dataclass(frozen=True)
class Feed:
    """``pace`` is the seconds between a location's rows; with ``uneven``, on average."""

    pace: int
    options: dict
    lost: float = 0.02
    uneven: bool = False
    wander: int = 0


FEEDS = {
    "one a slot": Feed(3600, {}),
    "one a slot, polled": Feed(3600, {}, wander=20),
    "minutes summed": Feed(60, {"aggregate": "sum"}),
    "quarters summed": Feed(900, {"aggregate": "sum"}, lost=0.1),
    "quarters averaged": Feed(900, {"aggregate": "mean"}, lost=0.3),
    "uneven averaged": Feed(1500, {"aggregate": "mean"}, uneven=True),
    "uneven summed": Feed(400, {"aggregate": "sum"}, uneven=True),
    "busy trips": Feed(90, {"aggregate": "count"}, uneven=True),
    "rare trips": Feed(7000, {"aggregate": "count"}, uneven=True),
    "running totals": Feed(900, {"cumulative": True}),
}


def rows_of(feed, begins, rng):
    """The second from ``begins``, and the reading, of each row in order of time."""
    rows, zero = [], np.datetime64(begins, "s").item().replace(tzinfo=ZoneInfo("UTC"))
    for place in PLACES:
        seconds = np.arange(0, HOURS * 3600, feed.pace)
        if feed.uneven:  # No two share a second of the clock, in the repeated hour either.
            seconds = np.unique(rng.integers(0, HOURS * 3600, seconds.size))
            seconds = seconds[~np.isin(seconds - 3600, seconds)]
        values = (100 + rng.random(seconds.size) * 50).round(3)
        values = values.cumsum().round(3) if feed.options.get("cumulative") else values
        kept = rng.random(seconds.size) >= feed.lost
        seconds = seconds + rng.integers(feed.wander + 1, size=seconds.size)
        for second, value in zip(seconds[kept].tolist(), values[kept].tolist(), strict=True):
            time = (zero + np.timedelta64(second, "s").item()).isoformat()
            counted = feed.options.get("aggregate") == "count"
            rows.append(
                (second, {"time": time, "location": place} | ({} if counted else {"value": value}))
            )
    return sorted(rows, key=lambda row: row[0])


def written(path, readings):
    lines = [",".join(map(str, row.values())) for row in readings]
    path.write_text("\n".join([",".join(readings[0]), *lines]))
    return path


def batches_of(readings, way, rng):
    """Cut anywhere, with some sent again, whole or overlapping their neighbours."""
    order = np.arange(len(readings))
    if way == "rows shuffled":
        order = rng.permutation(order)
    cuts = np.sort(rng.integers(1, order.size, 12))
    batches = np.split(order, cuts)
    for first in rng.integers(0, order.size, 4):
        batches.insert(np.searchsorted(cuts, first) + 1, order[first : first + order.size // 10])
    if way != "in order":
        batches = [batches[at] for at in rng.permutation(len(batches))]
    return [[readings[at] for at in batch] for batch in [*batches, batches[2]] if batch.size]


@pytest.mark.parametrize("season", BEGINNINGS)
@pytest.mark.parametrize("name", FEEDS)
def test_cells_equal_a_jobs_once_their_slots_are_over(name, season, tmp_path):
    feed, seed = FEEDS[name], [[*FEEDS].index(name), [*BEGINNINGS].index(season)]
    rng, options = np.random.default_rng(seed), {"step": "1h", "timezone": ZONE, **feed.options}
    rows = rows_of(feed, BEGINNINGS[season], rng)
    path = written(tmp_path / "all.csv", [row for _, row in rows])
    job = reader.read(Upload(path), Options(**options), Limits())
    wanted = np.where(job.mask, job.Y, np.nan).T.reshape(len(PLACES), -1)

    cut = (HOURS - LIVE_HOURS) * 3600 + rng.integers(3600)  # The job ends within a slot.
    history, rest = ([row for s, row in rows if (s < cut) == early] for early in (True, False))
    live = memory.Live(written(tmp_path / "history.csv", history), **options)
    begun = live.dataset
    last = from_json(as_sent(rest[-1:]), begun.record).readings[0].walls
    over = int(job.calendar.locate(last)[0]) - (8 if name == "rare trips" else 2)
    for way in ("in order", "batches shuffled", "rows shuffled"):
        live.dataset = begun
        for batch in batches_of(history[-5:] + rest, way, rng):
            live.append(as_sent(batch))
            if way == "in order":
                live.refit_if_due()
        found = live.result.rows("observed", np.arange(len(PLACES)), 0, over)
        np.testing.assert_allclose(found, wanted[:, :over], rtol=1e-6, err_msg=way)


def as_sent(readings):
    return orjson.dumps({"readings": readings})


@pytest.mark.parametrize("season", ["autumn", "spring"])
@pytest.mark.parametrize("form", ["json", "file", "measures"])
def test_early_polls_keep_their_marks_across_a_clock_change(season, form, tmp_path):
    seconds = np.arange(HOURS) * 3600 - np.arange(HOURS) % 7 - 1
    times = np.datetime64(BEGINNINGS[season], "s") + seconds
    rows = [{"time": f"{t}Z", "location": "A", "value": n} for n, t in enumerate(times)]
    options = {"timezone": ZONE}
    if form == "measures":
        rows = [row | {"speed": 90.5} for row in rows]
        options["measures"] = "value,speed"
    whole = memory.Live(written(tmp_path / "all.csv", rows), **options).result
    live = memory.Live(written(tmp_path / "history.csv", rows[:-LIVE_HOURS]), **options)
    rest = rows[-LIVE_HOURS:]
    live.append(as_sent(rest) if form == "json" else Upload(written(tmp_path / "new", rest)))
    cells = (np.arange(1), 0, whole.calendar.length)
    wanted = whole.rows("observed", *cells)
    np.testing.assert_array_equal(live.result.rows("observed", *cells), wanted)
