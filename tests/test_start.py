"""What each way in loads. Only a new process can tell."""

import subprocess
import sys

import pytest

from benchmarks.service import environment

RUN = """
import atexit, sys
atexit.register(lambda: print("\\nloaded", *sys.modules))
from app.__main__ import main
main()
"""
HEAVY = {"scipy", "sklearn", "redis", "rq", "worker"}


def loaded(code, *arguments, folder=None):
    command = [sys.executable, "-P", "-c", code, *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, env=environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.rpartition("\nloaded")[2].split())


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    from app.cli.sample import sample

    sample(folder := tmp_path_factory.mktemp("sample"))
    return folder


@pytest.mark.parametrize("flag", ["--version", "--help"])
def test_the_version_and_the_help_load_nothing_of_the_library(flag):
    modules = loaded(RUN, flag)
    assert "typer" in modules and not modules & {"numpy", "logss", "solver"}


def test_submit_and_append_load_no_scipy(shared, sample):
    where = ["--url", shared.url, "--dataset", "quick-start"]
    for command in ("submit counts.csv --out cells.npz --severity major", "append morning.csv"):
        modules = loaded(RUN, *command.split(), *where, folder=sample)
        assert "logss.client" in modules and not modules & HEAVY


def test_the_readmes_detect_loads_nothing_of_the_service_and_no_scikit_learn(sample):
    command = "detect counts.csv --locations places.csv --calendar calendar.csv"
    assert loaded(RUN, *command.split(), folder=sample) & {*HEAVY, "httpx", "pandas"} == {"scipy"}


def test_the_library_works_beside_the_users_own_worker_and_app(shared, sample, tmp_path):
    for name in ("worker", "app"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    (tmp_path / "study.py").write_text(
        "import sys, logss\n"
        "served = logss.Client(sys.argv[1]).detect(sys.argv[2])\n"
        "assert len(served.episodes()) and repr(served) and 'scipy' not in sys.modules\n"
        "assert logss.detect(sys.argv[2]).episodes().equals(served.episodes())\n"
    )
    command = [sys.executable, "study.py", shared.url, sample / "counts.csv"]
    done = subprocess.run(command, cwd=tmp_path, env=environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


JOBS = """
import sys
from pathlib import Path
from logss.ingest.upload import Upload
from logss.limits import Limits
from logss.options import Options
from logss.pipeline.analysis import Analysis
import worker.runner

worker.runner.zone_names()  # as `work` does before its loop
before = set(sys.modules)
upload = Upload.of({role: Path(role) for role in ("data", "locations", "calendar")})
for options in ({"timezone": "Europe/Paris"}, {"method": "logss", "max_iter": 2}):
    list(Analysis(Options.parse(options), lambda _: None).run(upload, Limits()).pieces())
print("\\nloaded", *sys.modules.keys() - before)
"""


def test_a_worker_has_done_a_jobs_imports_before_it_looks_for_one(sample, tmp_path):
    counts = (sample / "counts.csv").read_text()
    (tmp_path / "data").write_text(counts)
    places = sorted({line.split(",")[1] for line in counts.splitlines()[1:]})
    rows = [f"{place},48,2\n" for place in places]  # Ties take the k-d tree.
    (tmp_path / "locations").write_text("".join(["location,latitude,longitude\n", *rows]))
    event = "BEGIN:VEVENT\nDTSTART:20250301T100000\nDURATION:PT2H\nRRULE:FREQ=WEEKLY\nEND:VEVENT"
    (tmp_path / "calendar").write_text(f"BEGIN:VCALENDAR\n{event}\nEND:VCALENDAR\n")
    packages = {name.partition(".")[0] for name in loaded(JOBS, folder=tmp_path)}
    assert packages <= {"encodings", "holidays", "tzdata"}  # a module for each codec and country
