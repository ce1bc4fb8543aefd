from dataclasses import replace

import numpy as np
import pytest

from benchmarks import accuracy
from benchmarks.evaluation import (
    brief,
    datasets,
    detectors,
    lasting,
    measures,
    peers,
    report,
    trials,
)
from benchmarks.evaluation.datasets import Event, Setting
from benchmarks.evaluation.labelled import Marked, Window, labelled
from benchmarks.evaluation.planted import planted
from solver.result import Finding
from solver.stable import PARTS


def test_the_generator_follows_its_setting():
    base = np.full((24, 7, 20, 10), 100.0)
    data = datasets.synthetic(base, Setting(missing=20, length=5, share=10), seed=3)
    lengths = data.anomalous.sum(axis=0)
    assert np.count_nonzero(lengths) == 140
    assert set(lengths.ravel()) == {0, 5}
    assert set(data.mask.mean(axis=0).ravel()) == {0, 1}
    assert data.mask.mean() == pytest.approx(0.8)
    normal = data.Y[data.mask & ~data.anomalous] / 100
    assert (normal.mean(), normal.var()) == pytest.approx((1, 0.5), abs=0.02)


def test_ties_count_against_the_detector():
    scores = np.zeros((10, 1, 52, 2), dtype=np.float32)  # 1,040 cells: 0.14% is one of them
    mask = np.ones(scores.shape, dtype=bool)
    events = [Event(slice(2, 4), 0, 5, [1])]
    assert measures.events_found(scores, mask, events).tolist() == [0] * 6
    scores[3, 0, 5, 1] = 1
    assert measures.events_found(scores, mask, events).tolist() == [1] * 6
    scores[:4, 0, 9, 0] = 1
    assert measures.events_found(scores, mask, events).tolist() == [0, 0, 1, 1, 1, 1]


def test_the_placebo_exposes_a_detector_that_favours_a_busy_place():
    scores = np.zeros((24, 7, 52, 10), dtype=np.float32)
    mask = np.ones(scores.shape, dtype=bool)
    events = [Event(slice(8, 9), 0, 5, [1])]
    scores[8, 0, 5, 1] = 1
    assert measures.placebo(scores, mask, events) == 0
    scores[8, 0, :, 1] = 1
    assert measures.placebo(scores, mask, events) == 6


def test_tensorly_ranks_an_outlier_first():
    Y = np.ones((6, 4, 5, 3), dtype=np.float32)
    Y[2, 1, 3, 0] = 9
    mask = np.ones(Y.shape, dtype=bool)
    mask[0, 0, 0] = False
    scores = detectors.run(detectors.TENSORLY, Y * mask, mask, reg_E=0.5).scores
    assert scores[2, 1, 3, 0] == scores.max() > 0


def test_the_real_labels_land_in_the_calendar(real_data):
    events = datasets.taxi_events(real_data)
    assert len(events) == 20
    assert (events[-1].hours, events[-1].weekday, events[-1].week) == (slice(21, 24), 0, 52)
    freeway = datasets.freeway(real_data)
    assert freeway.Y[0, 6, 0, 0] == 45  # the year starts on a Sunday
    # Thursday 12 January, from 11:05 for 212 minutes
    assert np.flatnonzero(freeway.anomalous[:, 3, 2, 4]).tolist() == list(range(133, 176))


def test_planted_events_change_only_the_cells_that_they_mark(real_data):
    first, second = (planted(real_data, "pedestrians", seed) for seed in (0, 1))
    assert first.anomalous[first.mask].mean() == pytest.approx(0.005, abs=0.0005)
    assert not first.anomalous[~first.mask].any()
    changed = first.Y != second.Y
    assert changed[first.anomalous].mean() > 0.8
    assert not changed[~first.anomalous & ~second.anomalous].any()


def test_a_drop_is_listed_and_wrong_where_only_rises_match():
    hours = np.zeros((168, 2), dtype=np.float32)
    hours[10:13, 0], hours[30, 0], hours[50, 1], hours[90, 0] = 5, -5, 5, 2
    signed = datasets.fold_hours(hours)
    windows = [Window(start, start + 4, [0]) for start in (12, 30, 50, 90)]
    data = Marked(signed, signed != 0, signed > 0, signed != 0, windows, rises_only=True)
    assert measures.event_f1(signed, 3, data) == pytest.approx((2 / 7, 1 / 4, 1 / 3))
    assert measures.event_f1(signed, 3, replace(data, rises_only=False))[1:] == (2 / 4, 2 / 3)
    assert measures.event_f1(signed, 9, data) == (0, 0, 0)


@pytest.mark.parametrize("name", peers.PEERS)
@pytest.mark.filterwarnings("ignore::Warning")  # the peers' own
def test_a_peer_flags_a_drop_and_skips_a_gap(name):
    if not peers.PEERS[name].installed:
        pytest.skip("needs the peers extra")
    Y = np.random.default_rng(0).poisson(400, (6, 7, 12, 2)).astype(np.float32)
    Y[2, 1, 3, 0] = 50
    mask = np.ones(Y.shape, dtype=bool)
    mask[:, 4, 5, 1] = False
    outcome = detectors.run(name, Y * mask, mask)
    assert outcome.signed[2, 1, 3, 0] == -outcome.scores.max() < -outcome.threshold
    assert not outcome.scores[~mask].any()


def test_days_keep_the_subways_entries_and_its_events(real_data):
    hours, days = (labelled(real_data, row) for row in ("subway", "subway by day"))
    assert (hours.anomalous.sum(), hours.judged.sum(), len(hours.windows)) == (1573, 47854, 513)
    np.testing.assert_allclose(days.Y, hours.Y.sum(axis=0, keepdims=True))
    assert hours.windows[2] == Window(40, 49, [2, 3])  # 2 January, from 16:00 to 01:00
    assert days.windows[2] == Window(1, 2, [2, 3])


def test_the_weekly_median_has_its_known_figures_on_the_ramp(real_data):
    figures = trials.run(trials.Trial("labelled", "weekly-median", "ramp"), real_data)
    assert figures.values[:3] == pytest.approx((0.80, 0.33, 0.67), abs=0.01)


FLAT = np.full((24, 7, 52, 30), 400, dtype=np.float32)


def test_frequent_events_keep_to_one_hour_of_a_venue():
    data = brief.brief(FLAT, "half of days", seed=0)
    shares = data.anomalous[..., 0].mean(axis=(1, 2))
    assert shares[shares > 0].tolist() == [0.5, 0.5]
    assert data.Y[data.anomalous].mean() > 1.8 * data.Y[~data.anomalous].mean()


@pytest.mark.parametrize("kind", ["shift", "zeros", "stuck", "silent"])
def test_a_lasting_case_lies_where_its_truth_says(kind):
    data = lasting.lasting(FLAT, kind + lasting.REAL, seed=0)
    counts, seen = datasets.timeline(data.Y), datasets.timeline(data.mask)
    expected = np.full(counts.shape, 400.0)
    for case in data.truth:
        factor = {"shift": 1 + case.size, "stuck": 1}.get(kind, 0)
        expected[case.start : case.stop, case.location] *= factor
    assert len(data.truth) == 20
    np.testing.assert_allclose(counts, expected, rtol=0.5)
    np.testing.assert_array_equal(seen, (expected > 0) | (kind != "silent"))


def test_a_finding_must_have_the_cases_kind_place_and_time():
    truth = [Finding("fault", "zeros", place, 100, 120) for place in range(5)]
    findings = [
        replace(truth[0], start=102),
        replace(truth[1], start=96),
        replace(truth[2], label="stuck"),
        replace(truth[3], start=120, stop=130),
        replace(truth[4], location=None),
    ]
    assert lasting.matched(truth, findings) == (2 / 5, 1 / 5, 3)


def test_the_command_prints_every_table(real_data, capsys):
    rows = ["c=2", "ramp", "pedestrians", "one slot", "zeros", "taxi counts"]
    flags = ["--seeds", "1", "--jobs", "1", "--rows", *rows]
    for method, tables in [("ee", trials.TABLES), ("stable-logss", ["lasting", "seasons"])]:
        accuracy.main([str(real_data), "--methods", method, "--tables", *tables, *flags])
    output = capsys.readouterr().out
    assert output.count("### ") == len(trials.TABLES)
    assert "| c=2 | 0.81" in output


def test_the_ablation_has_a_row_for_each_part(real_data):
    plan = [trial for trial in trials.ablation(seed=0) if trial.row == "subway by day"]
    results = {trial: trials.run(trial, real_data) for trial in plan}
    whole = trials.run(replace(plan[0], without=None), real_data)
    assert results[plan[0]].values == whole.values
    assert len({figures.values for figures in results.values()}) > 2
    table = report.render(results, tuned=True)
    assert all(f"| {part} | 0." in table for part in ["nothing", *PARTS.values()])


def test_the_command_says_which_peer_is_absent(real_data, capsys, monkeypatch):
    monkeypatch.setitem(peers.PEERS, "mstl", replace(peers.PEERS["mstl"], module="not_installed"))
    accuracy.main([str(real_data), "--methods", "mstl"])
    assert "`mstl` is left out" in capsys.readouterr().out


def test_the_command_names_the_files_that_it_lacks(tmp_path, capsys):
    with pytest.raises(SystemExit):
        accuracy.main([str(tmp_path), "--tables", "freeway"])
    assert "freeway_2017.parquet" in capsys.readouterr().err
