import csv
import io
import json
import os
import pty
import re
import subprocess
from contextlib import redirect_stdout

import numpy as np
import pandas as pd
import pytest

from app.cli import arguments, display
from benchmarks.service import LOGSS, environment, npz
from logss.views.table import ListTable
from solver.findings.table import SEVERITIES
from tests.app.live.feed import Feed
from tests.town import Town


def logss(*arguments, stdin=None, **settings):
    command = [*LOGSS, *map(str, arguments)]
    done = subprocess.run(command, env=environment(**settings), capture_output=True, input=stdin)
    assert b"Traceback" not in done.stderr
    return done.returncode, done.stdout.decode(), done.stderr.decode()


@pytest.fixture
def counts(tmp_path):
    """A column a sensor, with a surge at the one whose name looks like markup."""
    values = np.random.default_rng(0).poisson(80, (24 * 7 * 8, 3))
    values[850:854, 1] *= 4
    times = pd.date_range("2024-01-01", periods=len(values), freq="h", name="when")
    path = tmp_path / "counts.csv"
    pd.DataFrame(values, times, ["north", "[red]east\x1b[2J", "south"]).to_csv(path)
    return path


def test_detect_and_submit_agree(serve, counts, tmp_path):
    service = serve(api_keys="a-key")
    options = [counts, "--time-column", "when", "--timezone", "Asia/Tokyo", "--top_k", 5, "--out"]
    code, table, notes = logss("detect", *options, tmp_path / "here.npz")
    assert code == 0
    assert "solving" in notes
    assert "Mon 2024-02-05 10:00" in table and "[red]east" in table and "\x1b" not in table

    remote = [*options, tmp_path / "there.npz", "--url", service.url]
    code, _, notes = logss("submit", *remote)
    assert code == 1 and "LOGSS_API_KEY" in notes
    assert logss("submit", *remote, api_key="a-key")[:2] == (0, table)
    with np.load(tmp_path / "here.npz") as here, np.load(tmp_path / "there.npz") as there:
        np.testing.assert_allclose(here["scores"], there["scores"], atol=1e-2)


def test_both_print_episodes_for_a_program(shared, counts, tmp_path):
    (tmp_path / "plans").write_text("start,end,name\n2024-02-05 10:00,2024-02-05 14:00,Fête\n")
    (tmp_path / "roads").write_text("from,to\nnorth,south\n")
    options = [counts, "--calendar", tmp_path / "plans", "--edges", tmp_path / "roads"]
    options += ["--holidays", "FR", "--episodes", 1, "--format"]
    (listed,) = json.loads(logss("detect", *options, "json")[1])["items"]
    assert (listed["kind"], listed["label"]) == ("planned", "Fête")
    (row,) = csv.DictReader(io.StringIO(logss("submit", *options, "csv", url=shared.url)[1]))
    assert list(row) == list(listed)
    assert (row["id"], row["text"]) == (listed["id"], listed["text"])


def test_both_list_only_the_severities_that_are_asked_for(shared, counts):
    options = [counts, "--threshold", 3]
    every = json.loads(logss("detect", *options, "--episodes", 999, "--format", "json")[1])["items"]
    worst = every[0]["severity"]
    wanted = [episode["id"] for episode in every if episode["severity"] == worst]
    assert len(wanted) < len(every)
    for command in ("detect", "submit"):
        printed = logss(command, *options, "--severity", worst, "--format", "json", url=shared.url)
        assert [episode["id"] for episode in json.loads(printed[1])["items"]] == wanted
    table = logss("detect", *options, "--severity", "minor,major", "--severity", "critical")[1]
    assert re.search(rf"# +Severity +Kind.*\n.*\n +1 +{worst} +incident", table)
    assert f"of {len(every)} episodes" in table and "\x1b" not in table


def test_a_severity_that_is_unknown_or_absent(counts):
    code, table, notes = logss("detect", counts, "--severity", "grave")
    assert (code, table) == (2, "") and "critical" in notes and "solving" not in notes
    table = logss("detect", counts, "--severity", "critical", "--threshold", 9999)[1]
    assert table == "No episodes: none has that severity.\n"


def test_a_terminal_shows_each_severity_in_its_colour(monkeypatch, capsys):
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    codes = {"critical": "1;31", "major": "33", "minor": "2"}
    same = {"rank": 1, "kind": "incident", "text": "[red]A", "score": 9.0, "events": 1}
    rows = ListTable({"severity": list(codes), **{name: [same[name]] * 3 for name in same}}, 3)
    display.show_list("episodes", rows)
    display.show_episode("Ongoing", rows.items()[1])
    output = capsys.readouterr().out
    assert all(f"\x1b[{code}m{word}" in output for word, code in codes.items())
    assert output.endswith("Ongoing (\x1b[33mmajor\x1b[0m incident): [red]A\n")


def test_append_prints_the_ongoing_episodes_of_a_severity(shared, tmp_path):
    feed = Feed(shared)
    feed.advance(2, S0002=5)
    (going,) = (episode for episode in feed.items("episodes") if episode["ongoing"])
    path = tmp_path / "again.csv"
    pd.DataFrame(feed.city.readings(feed.t - 1, [1, 1, 5, *[1] * 5])).to_csv(path, index=False)
    others = ",".join(word for word in SEVERITIES if word != going["severity"])
    printed = [
        logss("append", path, "--dataset", feed.name, "--severity", asked, url=shared.url)[:2]
        for asked in (going["severity"], others)
    ]
    assert printed[0][1].startswith(f"Ongoing ({going['severity']} incident): S0002")
    assert printed[1] == (0, "")


def test_detect_reads_a_pipe_and_writes_parquet(counts, tmp_path):
    out = tmp_path / "out.parquet"
    assert logss("detect", "/dev/stdin", "--out", out, stdin=counts.read_bytes())[0] == 0
    table = pd.read_parquet(out)
    assert table["time"][table["scores"].idxmax()].day == 5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--lambda", "-1"], "`lambda`"),
        (["--time-column", "wen"], "'when'"),
        (["--out", "out.xlsx"], ".npz or .parquet"),
        (["--out", "missing/out.npz"], "missing"),
    ],
)
def test_detect_says_what_is_wrong(counts, arguments, words):
    code, table, notes = logss("detect", counts, *arguments)
    assert (code, table) == (1, "")
    assert words in notes


def test_the_input_is_never_overwritten(tmp_path, city_npz):
    path = tmp_path / "city.npz"
    path.write_bytes(city_npz)
    assert logss("detect", path, "--out", path)[0] == 1
    assert path.read_bytes() == city_npz


def test_submit_tells_why_a_job_failed_or_the_service_is_away(serve, tmp_path):
    path = tmp_path / "empty.npz"
    path.write_bytes(npz(Y=np.full((24, 7, 4, 2), np.nan)))
    service = serve()
    code, _, notes = logss("submit", path, url=service.url)
    (job,) = service.http.get("/v1/jobs").json()["items"]
    assert code == 1 and job["error"]["detail"] in notes
    service.__exit__()
    code, _, notes = logss("submit", path, url=service.url)
    assert code == 1 and "`logss serve`" in notes


def test_the_commands_take_weather_and_say_what_was_learned(shared, tmp_path):
    town, data, sky = Town.of(weeks=6), tmp_path / "data.csv", tmp_path / "sky.csv"
    town.data(0, -24).to_csv(data, index=False)
    town.weather(0, -24).to_csv(sky, index=False)
    remote = ["--url", shared.url, "--dataset", "with-weather"]
    for command in (["detect"], ["submit", *remote]):
        code, _, notes = logss(*command, data, "--weather", sky)
        assert code == 0 and "Learned of the weather: rain: 3" in notes
    town.weather(-24).assign(sky="Rain").to_csv(sky, index=False)
    assert logss("append", "--weather", sky, *remote)[0] == 0
    assert shared.http.get("/v1/datasets/with-weather").json()["revision"] == 1


def test_a_terminal_gets_episodes_and_a_program_events():
    def chosen(format=None):
        return list(arguments.chosen_lists(None, None, None, None, format))

    ends = pty.openpty()
    with os.fdopen(ends[0]), os.fdopen(ends[1], "w") as terminal, redirect_stdout(terminal):
        assert (chosen(), chosen(display.OutputFormat.CSV)) == (["episodes"], ["events"])
    with redirect_stdout(io.StringIO()):
        assert chosen() == ["events"]
