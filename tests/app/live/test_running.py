import subprocess
import zipfile

import pytest

from benchmarks.live import crashes
from benchmarks.live.feed import append, post
from benchmarks.service import LOGSS, environment, until
from tests.app.api.checks import items
from tests.app.live.feed import Feed
from tests.stored_jobs import restore, snapshot_path

pytestmark = pytest.mark.service


def test_batches_wait_neither_for_a_job_nor_for_a_refit_that_is_cancelled(service, feed, city_npz):
    served, job = feed.get()["job_id"], service.hold_solving(city_npz)
    try:
        reading = {"time": feed.city.time(-30), "location": "S0001", "value": 77}
        early = post(service, feed.name, [reading], wait=0).headers["location"]
        refit = until(lambda: [job for job in items(service, "/v1/jobs", limit=1) if job["refit"]])
        service.http.post(refit[0]["links"]["cancel"]).raise_for_status()
        feed.advance(2)
        assert "needs a refit" in service.http.get(early).json()["error"]["detail"]
        assert service.job(job)["status"] == "running"
    finally:
        service.release()
    assert (feed.get()["job_id"], len(feed.items("series"))) == (served, feed.t)


def test_a_dataset_of_format_1_takes_readings_that_came_with_no_worker(serve, redis_server):
    with zipfile.ZipFile(snapshot_path(1)) as archive:
        restore(archive, redis_server.client)
    service, path = serve(redis_url=redis_server.url, workers=0), "/v1/datasets/kept"
    before = items(service, f"{path}/series", location="D02")
    top = items(service, f"{path}/episodes")[0]
    (ahead,) = items(service, f"{path}/forecast", location="D02", horizon="1h")
    reading = {"time": ahead["time"], "location": "D02", "value": 9000}
    assert post(service, "kept", [reading], wait=0).json()["status"] == "queued"

    command = [*LOGSS, "worker", "--redis-url", redis_server.url]
    with subprocess.Popen(command, env=environment(), stderr=subprocess.DEVNULL) as worker:
        try:
            assert append(service, "kept", [reading])["changed_cells"] == 0
        finally:
            worker.terminate()
    *after, last = items(service, f"{path}/series", location="D02")
    assert [point["observed"] for point in after] == [point["observed"] for point in before]
    assert last["time"] == ahead["time"] and last["observed"] > last["upper"]
    assert top["id"] in [episode["id"] for episode in items(service, f"{path}/episodes")]


def test_a_dead_scorer_is_replaced(service, feed):
    feed.advance()
    (scorer,) = crashes.VICTIMS["the scorers"](service)
    scorer.kill()
    feed.advance()
    assert feed.get()["revision"] == 2


def test_the_append_command(service, tmp_path):
    feed, file = Feed(service), tmp_path / "hour.csv"

    def run(value):
        file.write_text(f"time,location,value\n{feed.city.time(feed.t)},S0001,{value}\n")
        command = [*LOGSS, "append", file, "--dataset", feed.name, "--url", service.url]
        return subprocess.run(command, env=environment(), capture_output=True, text=True)

    done = run(5000)
    assert done.returncode == 0 and "S0001" in done.stdout, done.stderr
    assert feed.point("S0001", feed.t)["observed"] == 5000
    refused = run("many")
    assert refused.returncode == 1 and "'value'" in refused.stderr


def test_the_live_demo_opens_an_episode(serve):
    service = serve("--demo", "--live")
    until(lambda: " incident): " in service.output)
    assert service.http.get("/v1/datasets/demo-city").json()["revision"] > 0


def test_the_crash_benchmark_knows_an_episode_under_two_ids():
    def opened(episode_id, start, end):
        times = {"time": start, "timeEnd": end}
        data = {"id": episode_id, "location": "A", "direction": "up", **times}
        return {"type": "episode.opened", "data": data}

    assert crashes.opened_twice([opened("a", "1", "3"), opened("b", "3", "4")]) == 0
    assert crashes.opened_twice([opened("a", "1", "3"), opened("b", "2", "4")]) == 1
    assert crashes.opened_twice([opened("a", "1", "3"), opened("a", "5", "6")]) == 1
