"""What is said of the real files is true."""

from functools import cache

import pytest

from benchmarks.audit.__main__ import main
from benchmarks.audit.files import FILES
from benchmarks.audit.judge import audit

# Two shifts that are plain in a plot. The audit compares them with the year of the lockdown.
PLAIN = ("2021-08-14", "2021-12-23")
# A known fault, which accuracy.md states: a stadium's season is called a lasting change.
KNOWN = "Addison-North Main: a lasting change"


@cache
def analysed(folder, name):
    return FILES[name].analyse(folder)


@pytest.mark.parametrize("name", FILES)
def test_no_shift_or_fault_fails_the_audit(real_data, name):
    failures = audit(analysed(real_data, name), FILES[name].setting)
    lasting = [f for f in failures if f.kind in ("shift", "fault") or f.claim == "order"]
    lasting = [f for f in lasting if KNOWN not in str(f)]
    assert [str(f) for f in lasting if not (f.episode and f.episode["time"][:10] in PLAIN)] == []


def test_chicago_fell_in_march_2020(real_data):
    falls = [
        episode
        for episode in analysed(real_data, "chicago").episodes
        if episode["kind"] == "shift" and episode["time"].startswith("2020-03")
    ]
    assert falls and all(fall["change"] < -0.4 and fall["slots"] > 60 for fall in falls)


def test_chicago_has_no_lasting_shift_from_a_christmas(real_data):
    shifts = [e for e in analysed(real_data, "chicago").episodes if e["kind"] == "shift"]
    at_christmas = [e for e in shifts if not "01-08" < e["time"][5:10] < "12-15"]
    assert [shift["text"] for shift in at_christmas if shift["slots"] > 60] == []


def test_the_command_prints_a_row_and_draws_the_first_episodes(real_data, tmp_path, capsys):
    pytest.importorskip("matplotlib")
    main([str(real_data), "london", "--failures", "--plot", "4", "--out", str(tmp_path)])
    assert f"| london | {len(analysed(real_data, 'london').episodes)} |" in capsys.readouterr().out
    assert (tmp_path / "london.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_names_the_files_that_it_lacks(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main([str(tmp_path), "freeway"])
    assert "freeway_2017.parquet" in capsys.readouterr().err
