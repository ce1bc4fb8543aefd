import numpy as np

from benchmarks.episodes import analyse
from benchmarks.service import npz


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
