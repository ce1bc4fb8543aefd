from types import SimpleNamespace

import numpy as np
import pytest

import logss
from benchmarks.episodes import analyse
from benchmarks.service import npz
from logss.results.wording import Departure, Facts, figure, sentence
from solver import demo_city


def test_sentences_name_each_holiday_and_tell_a_shift_that_ended_from_one_that_lasts():
    rhythm = np.tile(300 + 200 * np.sin(np.arange(24) / 4), 7 * 16)
    means = np.outer(rhythm, np.ones(8)).reshape(-1, 24, 8)
    means[83:85] *= 0.5  # 25 and 26 December
    means[21:49, :, 0] *= 0.5
    means[60:, :, 1] *= 0.5
    counts = np.random.default_rng(0).poisson(means).reshape(-1, 8)
    options = {"axes": "time,location", "step": "1h", "holidays": "DE"}
    found = analyse(options, data=npz(Y=counts, start="2022-10-03"))
    texts = {(e["kind"], e["location"]): e["text"] for e in found.episodes}
    assert texts["planned", "*"].endswith("Planned: Christmas Day, then Second Day of Christmas.")
    assert texts["shift", "0"].endswith(", and then back.")
    assert ": a lasting change, " in texts["shift", "1"] and " since " in texts["shift", "1"]
    assert all(e["figure"] in e["text"] for e in found.episodes if e["kind"] != "fault")


@pytest.mark.parametrize(
    ("change", "label", "words"),
    [
        (-0.585, None, "58% below normal"),
        (-1, None, "100% below normal"),
        (0.99, None, "99% above normal"),
        (0.996, None, "2 times normal"),
        (1.94, None, "2.9 times normal"),
        (-0.3, "miscount", "30% below its usual count"),
        (1.5, "miscount", "2.5 times its usual count"),
    ],
)
def test_the_figure_is_the_sentences_own(change, label, words):
    found = label and SimpleNamespace(label=label, measure=None)
    facts = Facts(
        kind="fault" if label else "incident",
        cause=(),
        place="Quay",
        others=0,
        from_origin=False,
        quoted="Quay",
        began="Mon 09:00 of week 1",
        seconds=3600,
        broken=False,
        ongoing=False,
        departures=[Departure("", 1 if change > 0 else -1, change, change, None, found)],
    )
    assert figure(facts) == words and f" {words} for 1 h " in sentence(facts)


def test_warnings_call_places_by_their_names(tmp_path):
    city = demo_city(weeks=6, locations=4, events=False, gaps=False)
    counts = city.Y.copy()
    counts[..., 0] = counts[:, :4, 3, 1] = 0
    names = b"location,name\n0,Old Mill\n1,Ferry Road\n2,Quay\n3,Dock\n"
    (tmp_path / "data").write_bytes(npz(Y=counts, start=city.start))
    (tmp_path / "names").write_bytes(names)
    found = logss.detect(tmp_path / "data", locations=tmp_path / "names")
    said = {warning.code: warning.message for warning in found.warnings}
    assert "'Old Mill'" in said["dead_sensors"] and "'Ferry Road' read 0" in said["zero_runs"]
