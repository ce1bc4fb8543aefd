"""Real processes, really killed. benchmarks.load measures how long recovery takes."""

import signal
import subprocess
import sys

import psutil
import pytest

from benchmarks import faults
from benchmarks.faults import is_gone, solving_child
from benchmarks.service import LOGSS, until
from tests.app.api.checks import problem
from tests.redis_server import PASSWORD

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs a parent-death signal")

EMBEDDED = ("the embedded server", "logss serve")


def downloads(service, job):
    paths = [job["links"][name] for name in ("self", "arrays", "events", "top")]
    return [service.http.get(path).content for path in paths]


def check_survival(service, victim, data):
    finished = service.solve(data)
    before = downloads(service, finished)
    running = service.hold_solving(data)
    queued = service.post(data).json()["id"]
    faults.kill(service, victim)
    service.release()
    jobs = [service.ended(job_id) for job_id in (running, queued)]
    assert [job["status"] for job in jobs] == ["succeeded", "succeeded"]
    if victim not in ("the API", "the embedded server"):
        assert jobs[0]["attempts"] == 2
    assert downloads(service, finished) == before
    assert service.http.get(jobs[1]["links"]["arrays"]).content == before[1]
    assert list(service.temp_dir.iterdir()) == []
    assert "Traceback" not in service.output


@pytest.mark.parametrize("victim", [name for name in faults.VICTIMS if name not in EMBEDDED])
def test_a_job_survives_the_death_of(victim, serve, redis_server, city_npz):
    check_survival(serve(redis_url=redis_server.url), victim, city_npz)
    until(lambda: redis_server.client.keys("rq:job:*") == [])


@pytest.mark.parametrize("victim", EMBEDDED)
def test_the_data_folder_survives_the_death_of(victim, serve, city_npz):
    check_survival(serve(), victim, city_npz)


def test_a_job_that_always_kills_its_worker_fails_after_three_tries(serve, redis_server, city_npz):
    service = serve(redis_url=redis_server.url)
    job_id = service.hold_solving(city_npz)
    for attempt in (1, 2, 3):
        until(lambda attempt=attempt: service.job(job_id)["attempts"] == attempt)
        faults.kill(service, "the solving child")
    job = service.ended(job_id)
    assert (job["status"], job["attempts"]) == ("failed", 3)
    assert "3 tries" in job["error"]["detail"] and "signal 9" in job["error"]["detail"]
    service.release()
    service.solve(city_npz)


def test_a_job_that_ran_twice_has_one_result(serve, redis_server, city_npz):
    service = serve(redis_url=redis_server.url, workers=2)
    job_id = service.hold_solving(city_npz)
    child = solving_child(service)
    frozen = [child.parent(), child]
    for process in frozen:
        process.suspend()
    service.release()
    job = service.ended(job_id)
    before = downloads(service, job)
    for process in frozen:
        process.resume()
    until(lambda: is_gone(child) and not redis_server.traces_of(f"{job_id}-1"))
    assert (job["status"], job["attempts"]) == ("succeeded", 2)
    assert downloads(service, job) == before


def test_everything_resumes_when_redis_is_back(serve, redis_server, city_npz):
    service = serve(redis_url=redis_server.url, workers=2)
    service.wait_for_workers(2)
    job_id = service.hold_solving(city_npz)
    redis_server.kill()
    for path in ("/readyz", "/v1/jobs", f"/v1/jobs/{job_id}"):
        assert service.http.get(path).headers["retry-after"]
    assert PASSWORD not in problem(service.post(city_npz), 503)["detail"]
    assert service.http.get("/healthz").status_code == 200
    assert "logss_redis_up 0" in service.http.get("/metrics").text
    service.release()
    until(lambda: "waiting for Redis" in service.output)
    redis_server.start()
    assert service.ended(job_id)["status"] == "succeeded"
    service.wait_for_workers(2)
    service.solve(city_npz)
    assert not any(word in service.output for word in (PASSWORD, "Traceback", "child died"))


def test_everything_resumes_when_redis_has_room(serve, redis_server, city_npz):
    service = serve(redis_url=redis_server.url)
    finished = service.solve(city_npz, dataset="town")
    job_id = service.hold_solving(city_npz)
    redis_server.client.config_set("maxmemory", 1)
    service.release()
    for refused in (service.post(city_npz), service.http.get("/readyz")):
        assert problem(refused, 503)["title"] == "Store full"
    until(lambda: "waiting for Redis" in service.output)
    assert service.http.get(finished["links"]["events"]).status_code == 200
    assert service.http.delete("/v1/datasets/town").status_code == 204
    assert redis_server.client.ttl(f"logss:job:{finished['id']}") > 0
    assert service.http.delete(finished["links"]["self"]).status_code == 204
    redis_server.client.config_set("maxmemory", 0)
    job = service.ended(job_id)
    assert (job["status"], job["attempts"]) == ("succeeded", 1)
    assert service.http.get("/readyz").status_code == 200
    assert redis_server.traces_of(finished["id"]) == []
    service.solve(city_npz)


@pytest.mark.parametrize(("number", "attempts"), [(signal.SIGTERM, 1), (signal.SIGINT, 2)])
def test_sigterm_drains_and_ctrl_c_hands_the_job_back(serve, city_npz, number, attempts):
    service = serve(drain_seconds=200)
    job_id = service.hold_solving(city_npz)
    everything = [*service.children(""), solving_child(service)]
    service.process.send_signal(number)
    if number == signal.SIGTERM:
        until(lambda: "draining" in service.output and not service.children("api_server"))
        service.release()
    assert service.process.wait(240) == 0
    assert all(map(is_gone, everything))
    assert ("job succeeded" in service.output) == (number == signal.SIGTERM)
    service.release()
    service.restart()
    job = service.ended(job_id)
    assert (job["status"], job["attempts"]) == ("succeeded", attempts)
    assert "logss_worker_crashes_total 0" in service.http.get("/metrics").text


def test_sigterm_to_every_process_drains_too(serve, city_npz):
    service = serve(drain_seconds=200)
    service.hold_solving(city_npz)
    for process in [*service.children(""), solving_child(service), service.process]:
        process.terminate()
    until(lambda: "draining" in service.output)
    service.release()
    assert service.process.wait(240) == 0
    assert "job succeeded" in service.output


def test_submit_outlasts_an_api_that_dies_in_mid_upload(serve, tmp_path, city_npz):
    service = serve()
    (api,) = service.children("api_server")
    api.suspend()
    (tmp_path / "city.npz").write_bytes(city_npz)
    command = [*LOGSS, "submit", tmp_path / "city.npz", "--url", service.url]
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as client:
        until(lambda: [c for c in client.net_connections() if c.status == "ESTABLISHED"])
        api.kill()
        assert client.wait(240) == 0
    assert service.http.get("/v1/jobs").json()["total"] == 1
