"""Several files as one job, through the API and both commands."""

import subprocess

import numpy as np
import pandas as pd
import pytest

from benchmarks.service import LOGSS, environment


@pytest.fixture
def months(tmp_path):
    """A site and its two directions, with a surge; the files share a day."""
    values = np.random.default_rng(0).poisson(80, (24 * 7 * 6, 3))
    values[850:854, 0] *= 4
    times = pd.date_range("2024-01-01", periods=len(values), freq="h", name="time")
    frame = pd.DataFrame(values, times, ["Mühle Nord", "Mühle Süd", "Quay"])
    frame["Mühle"] = values[:, :2].sum(axis=1)
    paths = tmp_path / "jänner.csv", tmp_path / "february.parquet"
    frame[:768].to_csv(paths[0])
    frame[744:].iloc[:, ::-1].to_parquet(paths[1])
    return paths, values


def test_the_api_joins_files_and_counts_a_total_once(shared, months):
    paths, values = months
    reply = shared.http.post("/v1/jobs", files=[("data", (p.name, p.read_bytes())) for p in paths])
    job = shared.ended(reply.json()["id"])
    assert job["files"] == ["jänner.csv", "february.parquet"]
    assert job["input"]["observed_cells"] == 4 * len(values)
    city = shared.http.get(f"/v1/jobs/{job['id']}/series", params={"location": "*"}).json()
    assert city["items"][0]["observed"] == values[0].sum()


def test_a_refusal_names_the_file(shared, months):
    files = [("data", ("good.csv", months[0][0].read_bytes())), ("data", ("bad.parquet", b"PAR1"))]
    assert shared.http.post("/v1/jobs", files=files).json()["detail"].startswith("In 'bad.parquet'")


@pytest.mark.parametrize("command", ["detect", "submit"])
def test_the_commands_take_several_files_and_any_name_in_any_locale(shared, months, command):
    arguments = [command, *months[0], "--value-column", "Mühle Nord,Quay", "--events", "5"]
    arguments += ["--url", shared.url] * (command == "submit")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    env = environment() | ascii_only
    done = subprocess.run([*LOGSS, *arguments], env=env, capture_output=True, encoding="ascii")
    assert done.returncode == 0, done.stderr
    assert "Read 2,016 cells" in done.stderr and "M?hle Nord" in done.stdout
