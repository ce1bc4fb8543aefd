"""The audit passes true episodes and catches false ones. Both are written here, not found."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy.sparse import csr_array

from benchmarks.audit import judge, queues
from benchmarks.audit.claim import Setting
from benchmarks.audit.readings import Readings
from logss.ingest.ingested import Location
from logss.time.calendar import Calendar

START = datetime(2023, 1, 2)
WEEKS = 30
END = WEEKS * 168
NOON = 100 * 24 + 12
DAY_100, DAY_104, DAY_121 = 2400, 2496, 2904


@pytest.fixture
def values():
    """Three locations that read about 1,000 by day and 200 by night."""
    hours = np.arange(END) % 24
    means = np.where((hours >= 7) & (hours < 20), 1000, 200)
    return np.random.default_rng(0).poisson(means, (3, END)).astype(float)


def episode(words, start, stop, **fields):
    """``words`` follow the location's name, and ``{when}`` stands for the span."""
    began = START + timedelta(hours=start)
    began = f"{began:%a} {began.day} {began:%b %Y %H:%M}"
    days, hours = divmod(stop - start, 24)
    length = f"{days} d" if days else f"{hours} h"
    when = f"since {began}" if stop == END else f"for {length} from {began}"
    return {
        **{"id": "1", "rank": 1, "severity": "minor", "kind": "incident", "label": None},
        **{"location": "A", "name": None, "locations": ["A"], "direction": "down"},
        **{"t": start, "slots": stop - start, "ongoing": stop == END, "size": None, "change": None},
        "timePeak": (START + timedelta(hours=start)).isoformat(),
        "text": f"A{words.format(when=when)}.",
        **fields,
    }


def readings_of(values):
    calendar = Calendar(step=3600, slots=24, weeks=WEEKS, start=START)
    places = [Location(location=one, length=0.5) for one in ("A", "B", "74")]
    return Readings(values, np.nansum(values, axis=0), places, calendar)


def failed(values, *episodes, **setting):
    failures = judge.audit_list(list(episodes), readings_of(values), Setting(**setting))
    return {failure.claim for failure in [*failures, *judge.out_of_order(list(episodes))]}


@pytest.fixture
def crash(values):
    values[0, NOON : NOON + 3] = 400
    words = ": 60% below normal {when}; at the peak, 400 against 1,000 expected"
    return episode(words, NOON, NOON + 3, change=-0.6, size=-1800)


@pytest.mark.parametrize(
    ("true", "false", "fields", "claims"),
    [
        ("", "", {}, set()),
        ("60%", "50%", {}, {"size"}),
        ("", "", {"size": -900}, {"size"}),
        ("60%", "98%", {"change": -0.98, "size": -58_800}, {"size"}),
        ("60%", "10%", {"change": -0.1, "size": -133.3}, {"size"}),
        ("below", "above", {"direction": "up", "change": 0.6, "size": 450}, {"direction", "peak"}),
        ("3 h", "4 h", {}, {"duration"}),
        ("12:00", "11:00", {}, {"start"}),
        ("Wed", "Thu", {}, {"sentence"}),
        ("400 against", "410 against", {}, {"peak"}),
        ("1,000 expected", "2,000 expected", {}, {"expected"}),
        ("A:", "A and 2 other locations:", {}, {"locations"}),
        ("for 3 h from", "since", {"ongoing": True}, {"ongoing"}),
        (
            "expected.",
            "expected. Planned: Easter.",
            {"kind": "planned", "label": "Easter"},
            {"kind"},
        ),
        ("60% below", "partly above and partly below", {"direction": "mixed"}, {"direction"}),
        ("60% below normal", "odd", {}, {"sentence"}),
    ],
)
def test_an_incident(values, crash, true, false, fields, claims):
    assert true in crash["text"]
    doctored = {**crash, **fields, "text": crash["text"].replace(true, false)}
    assert failed(values, doctored) == claims


def test_a_span_that_mostly_goes_the_other_way(values, crash):
    values[0, NOON + 3 : NOON + 7] *= 2
    longer = {**crash, "slots": 7, "text": crash["text"].replace("3 h", "7 h")}
    assert failed(values, longer) == {"direction", "size"}


def test_a_span_ends_at_a_reading(values, crash):
    values[0, NOON + 3] = np.nan
    longer = {**crash, "slots": 4, "text": crash["text"].replace("3 h", "4 h")}
    assert failed(values, longer) == {"span"}


@pytest.mark.parametrize(
    ("quoted", "size", "claims"),
    [
        ("Location 74", -2700, set()),
        ("A", -2700, {"peak"}),
        ("B", -2700, {"peak"}),
        ("Location 74", -1800, {"size"}),
    ],
)
def test_an_area_is_measured_whole_and_quotes_one_of_its_places(values, quoted, size, claims):
    values[:, NOON : NOON + 3] = [[700], [400], [400]]
    words = " and 1 other location: 45% below normal {when}; at the peak, "
    words += f"{quoted} had 400 against 1,000 expected"
    area = episode(words, NOON, NOON + 3, locations=["A", "74"], change=-0.45, size=size)
    assert failed(values, area) == claims


@pytest.mark.parametrize(
    ("name", "claims"), [("All 3 locations", set()), ("Both locations", {"locations"})]
)
def test_the_total_counts_its_places(values, name, claims):
    values[:, NOON] = 400
    fields = {"location": "*", "locations": ["*", "B"], "change": -0.6, "size": -1800}
    city = episode(": 60% below normal {when}", NOON, NOON + 1, **fields)
    assert failed(values, {**city, "name": "Whole city", "text": name + city["text"][1:]}) == claims


@pytest.mark.parametrize(
    ("true", "false", "fields", "claims"),
    [
        ("", "", {}, set()),
        ("to B", "to Location 74", {}, {"tail"}),
        ("to B", "to A", {"location": "B"}, {"tail"}),
        ("of 1)", "of 1.5)", {}, {"length"}),
        ("cost 90", "cost 80", {}, {"delay"}),
        ("cost 90", "cost 180", {"delay": 180}, {"delay"}),
        ("cost 90", "cost 30", {"delay": 30}, {"delay"}),
    ],
)
def test_a_queue(values, true, false, fields, claims):
    """Traffic goes from 74 to B to A, and 3,000 vehicles lose 0.03 h each."""
    speeds = np.full(values.shape, 100.0)
    speeds[:2, NOON : NOON + 3] = 25
    road = queues.Road(readings_of(speeds), readings_of(values), csr_array(np.eye(3, k=-1)))
    words = ". The queue reached back to B (a length of 1) and cost 90 vehicle-hours"
    queue = episode(
        words.replace(true, false), NOON, NOON + 3, locations=["A", "B", "74"], delay=90
    )
    assert {claim for claim, _ in queues.check(queue | fields, road)} == claims


def test_a_game_is_above_normal_though_most_weeks_have_one(values):
    weeks = np.array([week for week in range(-9, 10) if week % 3 != 1])
    values[0, NOON + 168 * weeks] = 5000
    game = episode(": 5 times normal {when}", NOON, NOON + 1, direction="up", change=4)
    assert failed(values, game) == set()


def test_free_flow_is_no_news(values):
    values[:] = 100
    values[0, NOON % 168 :: 168], values[0, NOON] = 50, 100
    clear = episode(": 100% above normal {when}", NOON, NOON + 1, direction="up", change=1)
    assert failed(values, clear, measure="speed") == {"free flow"}


def shift(start, stop):
    level = "50% below the earlier level {when}"
    words = f": a lasting change, {level}" if stop == END else f": {level}, and then back"
    return episode(words, start, stop, kind="shift", change=-0.5)


@pytest.mark.parametrize(
    ("span", "factor", "said_until", "claims"),
    [
        ((DAY_100, END), 0.5, END, set()),
        ((DAY_100, DAY_121), 0.5, DAY_121, set()),
        ((DAY_100, DAY_104), 0.5, END, {"size", "shift", "lasting"}),
        ((DAY_100, DAY_104), 0.5, DAY_121, {"size", "shift"}),
        ((DAY_100, END - 30 * 24), 0.5, END, {"lasting"}),
        ((DAY_100, END), 0.5, DAY_121, {"and then back"}),
        ((DAY_100 - 21 * 24, DAY_100), 2, END, {"return to normal", "shift"}),
        ((DAY_100 - 21 * 24, DAY_100), 2, DAY_121, {"return to normal", "and then back"}),
    ],
)
def test_a_shift(values, span, factor, said_until, claims):
    values[0, slice(*span)] *= factor
    assert failed(values, shift(DAY_100, said_until)) == claims


@pytest.mark.parametrize(
    ("usual", "own", "others", "true"),
    [
        ("the earlier level", 0.5, 0.5, True),
        ("the earlier level", 1, 2, False),
        ("the earlier level", 0.1, 1, False),
        ("the course of similar places", 1, 2, True),
        ("the course of similar places", 0.5, 0.5, False),
    ],
)
def test_a_change_is_held_against_what_it_names(values, usual, own, others, true):
    values[:, DAY_100:] *= [[own], [others], [others]]
    halved = shift(DAY_100, END)
    halved["text"] = halved["text"].replace("the earlier level", usual)
    assert (failed(values, halved) == set()) == true


@pytest.mark.parametrize(
    ("label", "words", "value", "claim"),
    [
        ("zeros", ": read zero {when}, probably from a sensor fault", 0, "read zero"),
        ("stuck", ": stuck at 77 {when}, probably from a sensor fault", 77, "stuck at"),
        ("silent", ": no readings {when}", np.nan, "no readings"),
    ],
)
def test_a_fault_covers_only_faulty_time(values, label, words, value, claim):
    values[0, DAY_100:DAY_104] = value
    assert failed(values, episode(words, DAY_100, DAY_104, kind="fault", label=label)) == set()
    longer = episode(words, DAY_100, DAY_104 + 24, kind="fault", label=label)
    assert failed(values, longer) == {claim}


def test_zeros_in_a_shut_city_are_no_fault(values):
    values[:, DAY_100:DAY_104] *= np.array([[0], [0.05], [0.05]])
    zeros = episode(": read zero {when}", DAY_100, DAY_104, kind="fault", label="zeros")
    assert failed(values, zeros) == {"kind"}


def test_a_sensor_that_is_dead_throughout_must_be_listed(values):
    values[0] = 0
    assert failed(values) == {"dead sensor"}
    assert failed(values, measure="trips") == set()
    assert (
        failed(values, episode(": read zero {when}", 0, END, kind="fault", label="zeros")) == set()
    )


@pytest.mark.parametrize(
    ("words", "change"), [("1.8 times its usual count", 0.8), ("30% below its usual count", -0.3)]
)
@pytest.mark.parametrize(
    ("rows", "stop", "claims"),
    [
        (1, DAY_104, set()),
        (0, DAY_104, {"miscount"}),
        (3, DAY_104, {"miscount"}),
        (1, DAY_104 - 36, {"miscount"}),
    ],
)
def test_a_miscount_is_steady_and_one_detectors(values, words, change, rows, stop, claims):
    values[:rows, DAY_100:stop] *= 1 + change
    words = f": read {words} {{when}}, probably from a miscounting detector"
    fields = {"kind": "fault", "label": "miscount", "direction": "up" if change > 0 else "down"}
    assert failed(values, episode(words, DAY_100, DAY_104, change=change, **fields)) == claims


def test_a_clock(values):
    def clock(words):
        return episode(words, DAY_100, DAY_100 + 24, kind="fault", label="clock")

    values[0, DAY_100:] = values[0, DAY_100 - 1 : -1].copy()
    assert failed(values, clock(": readings 1 h late {when}, from a wrong clock")) == set()
    assert failed(values, clock(": readings 1 h early {when}, from a wrong clock")) == {"clock"}
    assert failed(values, clock(": unusual readings {when}, as the clocks changed")) == {"clock"}


def test_a_milder_episode_never_comes_first_in_its_kind(values, crash):
    second = {**crash, "rank": 2, "severity": "major"}
    assert failed(values, crash, second) == {"order"}
    assert failed(values, {**crash, "severity": "critical"}, second) == set()
    values[0, DAY_121:] *= 0.5
    assert failed(values, crash, {**shift(DAY_121, END), "rank": 2, "severity": "major"}) == set()
