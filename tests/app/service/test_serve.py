import os
import re
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.service import LOGSS, Service, environment, npz, until
from logss.system import machine


def refusal(*arguments, **settings):
    done = subprocess.run(
        [*LOGSS, *arguments],
        env=environment(**settings),
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    return done.stderr


def test_the_demo_prints_its_episodes_and_address(serve, city):
    service = serve("--demo", api_keys="a-key")
    until(lambda: f"{service.url}/#dataset=demo-city" in service.output)
    for event in city.events:
        place = "Whole city" if event.location is None else city.names[event.location]
        assert place in service.output
    assert "Planned: Founders' Day" in " ".join(service.output.split())


def test_a_second_service_is_refused_the_folder_and_the_port(serve, tmp_path):
    first = serve(workers=0)
    assert "already using" in refusal("serve", port=0, data_dir=first.data_dir)
    assert "--port" in refusal("serve", port=first.http.base_url.port, data_dir=tmp_path / "other")
    assert first.http.get("/readyz").status_code == 200


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["serve", "--host", "0.0.0.0"], "LOGSS_API_KEYS"),
        (["serve", "--port", "http"], "LOGSS_PORT"),
        (["worker"], "--redis-url"),
        (["worker", "--redis-url", "http://:hunter2@localhost"], "redis://"),
    ],
)
def test_wrong_settings_are_refused(tmp_path, arguments, words):
    message = refusal(*arguments, data_dir=tmp_path)
    assert words in message
    assert "hunter2" not in message


def test_a_damaged_data_folder_is_reported_and_left_alone(serve):
    service = serve(workers=0)
    service.__exit__()
    (damaged,) = service.data_dir.glob("appendonlydir/*.incr.aof")
    damaged.write_bytes(b"not commands\r\n" * 9)
    assert "did not start" in refusal("serve", port=0, data_dir=service.data_dir)
    assert damaged.read_bytes() == b"not commands\r\n" * 9


def test_the_users_own_files_in_the_folder_are_left_alone(serve, tmp_path):
    (tmp_path / "data").mkdir()
    own, leftover = (tmp_path / "data" / name for name in ("temp-1.csv", "temp-rewriteaof-1.aof"))
    own.touch()
    leftover.touch()
    serve(workers=0)
    assert own.exists() and not leftover.exists()


def test_a_folder_with_a_long_odd_name_works(tmp_path, city_npz):
    with Service(tmp_path / ("Zürich ?#%20 " * 9), workers=1, threads=1) as service:
        service.solve(city_npz)
        socket = (service.data_dir / "valkey.sock").resolve()
    assert not socket.parent.exists()


def test_the_folder_shrinks_when_jobs_go(serve):
    service = serve(workers=0)
    data = npz(Y=np.ones((24, 7, 52, 600)))
    jobs = [service.post(data).json() for _ in range(3)]

    def stored():
        listing = subprocess.run(["du", "-sk", service.data_dir], capture_output=True, text=True)
        return int(listing.stdout.split()[0]) * 1024

    assert stored() > 120e6
    for job in jobs:
        service.http.delete(job["links"]["self"])
    until(lambda: stored() < 80e6)


def test_a_worker_joins_from_outside(serve, redis_server, city_npz):
    service = serve("--workers", "0", "--redis-url", redis_server.url)
    job_id = service.post(city_npz).json()["id"]
    assert service.job(job_id, wait=1)["status"] == "queued"
    command = [*LOGSS, "worker", "--redis-url", redis_server.url]
    with subprocess.Popen(command, env=environment(), stderr=subprocess.DEVNULL) as worker:
        try:
            assert service.ended(job_id)["status"] == "succeeded"
        finally:
            worker.terminate()
    assert worker.returncode == 0
    assert service.http.get("/readyz").json()["workers"] == 0


def test_a_child_that_can_never_start_ends_the_service(tmp_path, monkeypatch):
    (tmp_path / "uvicorn.py").write_text("raise ImportError('too old for the key hunter2')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    message = refusal("serve", port=0, workers=0, data_dir=tmp_path / "data", api_keys="hunter2")
    assert "The api process cannot start: ImportError: too old" in " ".join(message.split())
    assert "hunter2" not in message


@pytest.mark.skipif(sys.platform != "linux", reason="holding a job needs a forked service")
def test_a_job_takes_the_cores_that_others_leave(serve, city_npz):
    service = serve(workers=2, threads="")
    service.wait_for_workers(2)
    service.hold_solving(city_npz)
    service.hold_solving(city_npz)
    threads = re.findall(r'"job started".*"threads":(\d+)', service.output)
    assert list(map(int, threads)) == [machine.cores(), max(machine.cores() // 2, 1)]
