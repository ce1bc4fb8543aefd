"""What a dataset makes of holidays, of what only a fit finds, and of parts in format 2."""

import numpy as np
import orjson
import pytest

from benchmarks.live import memory
from benchmarks.live.feed import START, City
from logss.ingest.fold.recent import ROW_DTYPE
from logss.ingest.readings import Readings
from logss.time import wall_time
from solver.result import Finding
from worker.live import edits
from worker.live.alerts import tracking
from worker.live.state import ENDINGS, ROWS, STATE

CITY, ORIGIN = City(12), wall_time.to_seconds(START)
PRESIDENTS_DAY = 49 * 24


def begun(stop, **options):
    values = CITY.counts(0, stop).astype(np.float32)
    return memory.Live(memory.ingested(values, 3600, monday=ORIGIN), **options)


def advance(live, slots, factors=(), everywhere=1):
    for t in range(live.result.clock.now, live.result.clock.now + slots):
        values = CITY.counts(t, t + 1)[0] * np.float32(everywhere)
        for row, factor in dict(factors).items():
            values[row] *= factor
        live.send_slot(ORIGIN + t * 3600, values.round())


def opened(live):
    return [(row["kind"], row["location"]) for change, row in live.alerts if change == "opened"]


def test_a_holiday_opens_as_planned_from_its_first_location_and_a_crash_on_it_does_not():
    live = begun(PRESIDENTS_DAY + 7, holidays="US")
    advance(live, 1, {3: 0.62})
    assert opened(live) == [("planned", "3")]
    advance(live, 4, everywhere=0.6)
    advance(live, 2, {8: 0.05}, everywhere=0.6)
    assert opened(live) == [("planned", "3"), ("incident", "8")]


def test_what_a_holiday_turns_out_not_to_explain_is_told_as_an_incident():
    live = begun(PRESIDENTS_DAY + 7, holidays="US")
    advance(live, 1, {3: 0.62})
    advance(live, 16)
    live.refit_if_due()
    told = [row["kind"] for _, row in live.alerts if row["location"] == "3"]
    assert (told[0], told[-1]) == ("planned", "incident")


def test_what_only_a_refit_finds_is_announced():
    live = begun(6 * 168)
    live.dataset.result.fit.judged[0, 5] = False  # As for a location that had too little history.
    advance(live, 16)
    advance(live, 4, {5: 0.1})
    advance(live, 4)
    assert opened(live) == []
    live.refit_if_due()
    assert opened(live) == [("incident", "5")]


@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_miscount_goes_on_until_the_readings_are_back(factor):
    live = begun(first := 4 * 168 + 8)
    found = Finding("fault", "miscount", 2, first - 30, first, factor - 1, ongoing=True)
    state = live.result.state.model_copy(update={"findings": [found]})
    live.dataset = live.dataset.changed(state.stored())
    for slots, factors in ((30, {2: factor}), (1, {}), (5, {2: factor})):
        advance(live, slots, factors)
        assert [(f.stop, f.ongoing) for f in live.result.findings] == [
            (live.result.clock.now, True)
        ]
    advance(live, 4)
    assert [(f.stop, f.ongoing) for f in live.result.findings] == [(first + 36, False)]


def test_trips_that_format_2_held_are_added_to():
    live = begun(t := 4 * 168, aggregate="count")
    live.dataset.record.job.input.model_extra["aggregate"] = "count"
    wall, ids = ORIGIN + t * 3600, live.result.ids[:-1].tolist()
    held = np.array(
        [(wall + 900, 0, 2), (wall + 2000, 1, 1)], ROW_DTYPE
    )  # Equal trips were one row.
    state = {"revision": 1, "clock": t, "latest": wall + 2000, "since": wall, "spacing": None}
    parts = {STATE: orjson.dumps(state), f"{ROWS}{wall}": held.tobytes()}
    live.dataset = live.dataset.changed(parts)
    live.send(Readings(wall + np.array([2000, 3000, 3700]), np.array([1, 0, 1]), ids, None))
    assert live.result.rows("observed", np.arange(3), t, t + 1).ravel().tolist() == [3, 1, 0]


def test_a_crash_after_a_blip_that_was_dismissed_in_format_2_opens():
    live = begun(4 * 168 + 10)
    advance(live, 1, {3: 0.6})
    advance(live, 2)
    grouped = live.result.episodes()
    at = grouped.find(live.alerts[0][1]["id"])
    (row,) = tracking.rows_of(live.result, grouped, np.array([at]))
    live.take(edits.remarked(live.dataset, at, row, row | {"status": "dismissed"}))
    live.dataset = live.dataset.changed({ENDINGS: None})
    advance(live, 1, {3: 0.1})
    assert opened(live) == [("incident", "3")] * 2 and live.alerts[-1][1]["status"] == "open"
