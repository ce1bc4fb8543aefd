"""What a dataset makes of holidays, of what only a fit finds, and of parts in format 2."""

import numpy as np
import orjson
import pytest

from benchmarks.live import memory
from benchmarks.live.feed import START, City
from logss.ingest.fold.recent import ROW_DTYPE
from logss.ingest.readings import Readings
from logss.time import wall_time
from solver import InputError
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


def dismiss(live, episode):
    at = (grouped := live.result.episodes()).find(episode)
    (row,) = tracking.rows_of(live.result, grouped, np.array([at]))
    live.take(edits.remarked(live.dataset, at, row, row | {"status": "dismissed"}))


def test_a_holiday_opens_as_planned_from_its_first_location_and_a_crash_on_it_does_not():
    live = begun(PRESIDENTS_DAY + 7, holidays="US")
    advance(live, 1, {3: 0.62})
    assert opened(live) == [("planned", "3")]
    advance(live, 4, everywhere=0.6)
    advance(live, 2, {8: 0.05}, everywhere=0.6)
    assert opened(live) == [("planned", "3"), ("incident", "8")]


def test_what_a_holiday_turns_out_not_to_explain_is_told_as_an_incident():
    live = begun(PRESIDENTS_DAY + 7, holidays="US")
    incidents = live.listen(kind=["incident"])
    advance(live, 1, {3: 0.62})
    advance(live, 16)
    live.refit_if_due()
    assert opened(live) == [("planned", "3")]
    assert [(change, row["location"]) for change, row in incidents] == [
        ("opened", "3"),
        ("closed", "3"),
    ]


def test_what_only_a_refit_finds_is_announced():
    live = begun(6 * 168)
    live.dataset.result.fit.judged[0, 5] = False  # As for a location that had too little history.
    advance(live, 16)
    advance(live, 4, {5: 0.1})
    advance(live, 4)
    assert opened(live) == []
    live.refit_if_due()
    assert opened(live) == [("incident", "5")]


def by_days(live, days, factors=1, places=12):
    """A batch and a refit for each day."""
    for _ in range(days):
        t = live.result.clock.now
        values = (CITY.counts(t, t + 24) * factors).round().astype(np.float32)[:, :places]
        times, codes = np.nonzero(values >= 0)
        ids = [str(number) for number in range(places)]
        live.send(Readings(ORIGIN + (t + times) * 3600, codes, ids, values[times, codes]))
        live.refit_if_due()


def test_a_lockdown_is_one_alert_that_becomes_the_shift_and_closes_when_traffic_is_back():
    live = begun(8 * 168)
    heard = live.listen(min_severity="major", direction=["down"])
    by_days(live, 13, 0.5)
    assert {change for change, _ in heard[1:]} == {"updated"}
    (episode,) = live.result.state.ongoing
    assert (heard[0][1]["id"], heard[-1][1]["id"], heard[-1][1]["kind"]) == (
        episode,
        episode,
        "shift",
    )
    by_days(live, 1)
    assert (heard[-1][0], heard[-1][1]["id"]) == ("closed", episode)


def test_a_new_location_is_not_scored_in_its_first_week():
    values = CITY.counts(0, 4 * 168).astype(np.float32)[:, :11]
    live, factors = memory.Live(memory.ingested(values, 3600, monday=ORIGIN)), np.ones((24, 12))
    factors[12:15, 11] = 0.2
    for days, own in ((1, 1), (1, factors), (4, 1)):
        by_days(live, days, own)
    assert opened(live) == []
    assert not live.result.rows("score", np.array([11]), 0, live.result.clock.now).any()
    by_days(live, 1)
    assert ("incident", "11") in opened(live) and 11 in live.result.fit.model.members


@pytest.mark.parametrize("silent", [1, 7, 11])
def test_however_many_sensors_fall_silent_one_alert_opens_after_six_hours(silent):
    live = begun(4 * 168)
    advance(live, 3)
    for t in range(4 * 168 + 3, 4 * 168 + 39):
        values = CITY.counts(t, t + 1)[0].astype(np.float32)
        live.send_slot(ORIGIN + t * 3600, np.where(np.arange(12) < silent, np.nan, values))
    told = [(change, row) for change, row in live.alerts if row["label"] == "silent"]
    assert [change for change, _ in told if change != "updated"] == ["opened"]
    assert (told[0][1]["slots"], len(told[0][1]["locations"])) == (6, silent)
    assert live.revision.rows[told[0][1]["id"]]["slots"] == 36
    if silent > 6:
        assert told[0][1]["severity"] == "major"
        assert told[0][1]["text"].startswith(f"{silent} of 12 sensors silent")


def test_one_slot_from_all_locations_resumes_a_feed_after_twenty_days():
    live = begun(4 * 168)
    values = CITY.counts(t := 4 * 168 + 20 * 24, t + 1)[0].astype(np.float32)
    with pytest.raises(InputError, match="20 days after"):
        live.send_slot(ORIGIN + t * 3600, np.where(np.arange(12) < 2, values, np.nan))
    live.send_slot(ORIGIN + t * 3600, values)
    assert live.result.clock.now == t + 1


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
    dismiss(live, live.alerts[0][1]["id"])
    live.dataset = live.dataset.changed({ENDINGS: None})
    advance(live, 1, {3: 0.1})
    assert opened(live) == [("incident", "3")] * 2 and live.alerts[-1][1]["status"] == "open"


def story(heard, location="3"):
    return [(c, row["id"]) for c, row in heard if c != "updated" and row["location"] == location]


def test_a_dismissed_drop_keeps_its_id_and_stays_quiet_when_it_is_named_a_fault():
    live = begun(4 * 168 + 2)
    advance(live, 2, {3: 0})
    dismiss(live, episode := live.alerts[0][1]["id"])
    for _ in range(5):
        advance(live, 2, {3: 0})
    assert story(live.alerts) == [("opened", episode), ("closed", episode)]
    assert live.result.state.ongoing == {episode: "fault"}


def test_a_long_drop_is_not_over_while_readings_too_small_to_score_stay_low():
    values = City(12, size=40).counts(0, 4 * 168 + 40).astype(np.float32)
    values[4 * 168 + 8 : 4 * 168 + 32, 3] //= 3
    live = memory.Live(memory.ingested(values[: 4 * 168 + 8], 3600, monday=ORIGIN))
    for t in range(4 * 168 + 8, len(values)):
        assert t > 4 * 168 + 32 or len(story(live.alerts)) <= 1
        live.send_slot(ORIGIN + t * 3600, values[t])
    assert [change for change, _ in story(live.alerts)] == ["opened", "closed"]


def test_a_halving_at_one_sensor_is_one_alert_as_incident_miscount_and_shift():
    live = begun(4 * 168 + 8)
    for _ in range(7):
        advance(live, 24, {3: 0.5})
        live.refit_if_due()
    ((_, episode),) = story(live.alerts)
    assert live.result.state.ongoing[episode] == "shift"


def test_an_episode_that_goes_on_for_long_after_its_close_is_heard_as_a_new_one():
    live = begun(4 * 168 + 7)
    for slots, factor in ((6, 0.4), (2, 1), (1, 0.5)):
        advance(live, slots, {3: factor})
    episode = live.alerts[0][1]["id"]
    assert story(live.alerts) == [("opened", episode), ("closed", episode)]
    advance(live, 30, {3: 0.4})
    ((change, later),) = story(live.alerts)[2:]
    assert change == "opened" and later != episode
