"""Jobs with several measures, from the file to the sentences."""

import re

import numpy as np
import pytest

from benchmarks import measures as benchmark
from benchmarks.audit.claim import Setting
from benchmarks.audit.judge import audit
from benchmarks.episodes import analyse
from benchmarks.evaluation import freeway
from benchmarks.service import npz
from logss.ingest.upload import Upload
from logss.limits import LimitError, Limits
from logss.options import Options
from logss.pipeline.analysis import Analysis
from logss.results.one_measure import of_measure
from solver import InputError
from tests.road import DAY, csv, frame, road

BOTH = {"measures": "flow,speed"}
BOTH_NAMES = ("flow", "speed")
CRASH, QUIET, UNSEEN, DEAD, SLOWER = (day * DAY + 48 for day in (8, 15, 23, 30, 38))


@pytest.fixture(scope="module")
def values():
    values = road(weeks=10)
    values[:, CRASH : CRASH + 6, 0] *= [[0.5], [0.2]]
    values[0, QUIET : QUIET + 6, 0] *= 0.3
    values[0, UNSEEN - DAY : UNSEEN + DAY, 1] = np.nan
    values[1, UNSEEN : UNSEEN + 4, 1] *= 0.3
    values[0, DEAD : DEAD + 30, 2] = 0
    values[1, SLOWER:, 3] *= 0.5
    return values


@pytest.fixture(scope="module")
def found(values):
    return analyse(BOTH, data=csv(frame(values)))


def at(found, t, location):
    (episode,) = found.episodes_of(found.events_in(t, t + 4, [location]))
    return episode


def whole(result, name):
    return result.rows(name, np.arange(result.city_row + 1), 0, result.calendar.length)


def test_a_crash_is_one_episode_in_each_measure_s_numbers_above_a_quiet_hour(found):
    crash, quiet = at(found, CRASH, "S0"), at(found, QUIET, "S0")
    assert (crash["measures"], quiet["measures"]) == (["flow", "speed"], ["flow"])
    assert re.match(r"S0: flow [45]\d% below normal and speed [678]\d% below normal", crash["text"])
    assert re.search(
        r"flow 3\d\d against 6\d\d expected and speed 2\S+ against 10\d", crash["text"]
    )
    assert "speed" not in quiet["text"] and crash["rank"] < quiet["rank"]


def test_a_gap_in_one_measure_is_listed_and_does_not_hide_the_other(found):
    slow = at(found, UNSEEN, "S1")
    assert (slow["kind"], slow["measures"]) == ("incident", ["speed"]) and "nan" not in slow["text"]
    (gap,) = [e for e in found.episodes if e["label"] == "silent"]
    assert gap["text"].startswith("S1: flow had no readings for 2 d")


def test_a_speed_with_no_vehicles_is_one_fault(found):
    (fault,) = [e for e in found.episodes if e["kind"] == "fault" and e["location"] == "S2"]
    assert (fault["label"], fault["t"], fault["slots"]) == ("contradiction", DEAD, 30)
    assert fault == at(found, DEAD, "S2") and fault["measures"] == ["flow"]


def test_faults_are_joined_only_where_one_sentence_is_true_of_them():
    values = road()
    values[0, CRASH : CRASH + 40] = 0
    values[0, QUIET : QUIET + DAY, 0] = values[1, QUIET : QUIET + DAY, 1] = np.nan
    table = frame(values).rename(columns={"location": "site"})
    faults = [e for e in analyse(BOTH, data=csv(table)).episodes if e["kind"] == "fault"]
    assert sorted((e["location"], e["label"], e["measures"]) for e in faults) == [
        ("*", "contradiction", ["flow"]),
        ("S0", "silent", ["flow"]),
        ("S1", "silent", ["speed"]),
    ]


def test_the_shift_of_a_further_measure_is_listed_by_its_name(found):
    (shift,) = [e for e in found.episodes if e["kind"] == "shift"]
    assert shift["text"].startswith("S3: a lasting change, speed ")
    assert shift["measures"] == ["speed"] and shift["change"] == pytest.approx(-0.5, abs=0.06)


def test_the_audit_bears_it_out_and_objects_to_a_wrong_figure(found, monkeypatch):
    def claims():
        return [
            f.claim for f in audit(found, Setting()) if f.episode is crash or f.kind != "incident"
        ]

    crash = at(found, CRASH, "S0")
    assert claims() == []
    monkeypatch.setitem(crash, "text", re.sub(r"speed \d+%", "speed 8%", crash["text"]))
    assert claims() == ["size"]


@pytest.mark.parametrize("name", ["flow", "speed"])
def test_each_measure_is_as_it_would_be_alone(found, values, name):
    alone = analyse({"value_column": name}, data=csv(frame(values)))
    assert "measures" not in alone.episodes[0]
    for array in ("observed", "expected", "lower", "upper", "anomaly", "score"):
        own = whole(of_measure(found.result, name), array)
        np.testing.assert_array_equal(own, whole(alone.result, array))


def test_the_city_sums_flows_and_averages_speeds(found, values):
    flow, speed = (whole(of_measure(found.result, name), "observed")[-1] for name in BOTH_NAMES)
    np.testing.assert_allclose(flow, np.nansum(values[0], axis=1), rtol=1e-5)
    np.testing.assert_allclose(speed, values[1].mean(axis=1), rtol=1e-5)


def test_a_speed_with_no_name_is_known_by_its_free_flow():
    speeds = freeway.freeway(0, weeks=6, locations=4).values[1][:, [0, 2]]
    result = analyse({"axes": "time,location", "step": "15min"}, data=npz(Y=speeds)).result
    np.testing.assert_allclose(whole(result, "observed")[-1], speeds.mean(axis=1), rtol=1e-5)


@pytest.mark.parametrize("aggregate", ["sum", "sum,mean", "Speed:mean, flow=sum"])
def test_rows_join_by_the_rule_of_their_measure(aggregate):
    values = road(weeks=3, locations=1)
    table = frame(values).drop(columns="location")
    result = analyse(BOTH | {"step": "1h", "aggregate": aggregate}, data=csv(table)).result
    hours = values.reshape(2, -1, 4)
    for name, right in zip(BOTH_NAMES, (hours[0].sum(axis=1), hours[1].mean(axis=1)), strict=True):
        np.testing.assert_allclose(whole(of_measure(result, name), "observed")[0], right, 1e-5)


@pytest.mark.parametrize(
    ("options", "field", "words"),
    [
        ({"measures": "flow,sped"}, "measures", "Did you mean 'speed'"),
        ({"measures": "flow,Flow"}, "measures", "different names"),
        ({"measures": "flow,location"}, "measures", "plain numbers"),
        ({"measures": "flow,none"}, "data", "No value of 'none'"),
        (BOTH | {"value_column": "flow"}, "measures", "leave that out"),
        (BOTH | {"aggregate": "sum,mean,mean"}, "aggregate", "as in sum,mean"),
        (BOTH | {"aggregate": "flow:sum"}, "aggregate", "each of the `measures`"),
        (BOTH | {"aggregate": "count"}, "aggregate", "sum or mean"),
        ({"aggregate": "sum,mean"}, "aggregate", "needs `measures`"),
        (BOTH | {"method": "logss"}, "method", "one measure"),
        (BOTH | {"cumulative": "true"}, "cumulative", "one measure"),
        ({}, "value_column", "`measures=flow,speed`"),
    ],
)
def test_what_cannot_be_meant_is_refused(options, field, words):
    with pytest.raises(InputError) as caught:
        analyse(options, data=csv(frame(road(weeks=1)).assign(none=np.nan)))
    assert caught.value.field == field and words in str(caught.value)


def test_every_channel_needs_a_name():
    with pytest.raises(InputError, match="channel axis of length 3"):
        benchmark.run(freeway.noise(0, 1, 2), ["flow", "speed"])


def test_the_warning_offers_the_columns_and_limits_count_them_all(tmp_path):
    (path := tmp_path / "data").write_bytes(csv(frame(road(3, 1))[["time", "speed", "flow"]]))
    analysis = Analysis(Options(), lambda _: None)
    analysis.run(Upload(path), Limits(max_cells=3000))
    assert "`measures=flow,speed`" in analysis.warnings[0].message
    with pytest.raises(LimitError, match="Cells of 2 measures"):
        Analysis(Options.parse(BOTH), lambda _: None).run(Upload(path), Limits(max_cells=3000))


def test_three_measures_of_noise_raise_no_more_alarms_than_one():
    *alone, joint = benchmark.false_alarms(0, tied=False)
    assert joint <= np.mean(alone)


def test_daily_queues_do_not_drown_the_crashes():
    flow, speed, _, joint = benchmark.queues(0, 3)
    assert joint > max(3 * flow, 0.85 * speed)


def test_the_arterials_are_ranked_better_together(real_data):
    *alone, joint = benchmark.arterials(real_data)
    assert joint >= max(alone) and round(joint, 2) >= 0.62
