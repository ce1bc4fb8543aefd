import pytest
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.faults import is_gone, solving_child, start_solving
from benchmarks.service import until
from tests.app.api.checks import items, problem

ROUTES = ["arrays", "top", "events", "series", "locations", "heatmap"]


def test_progress_rises_and_cancel_stops_the_solver(shared, shared_server, city_npz):
    job_id = start_solving(shared, city_npz, max_iter=10_000)
    running = shared.job(job_id, wait=1)
    assert (running["status"], running["progress"]["stage"]) == ("running", "solving")
    assert running["input"]["locations"] == 40
    until(lambda: shared.job(job_id)["progress"]["fraction"] > running["progress"]["fraction"])
    for route in ROUTES:
        problem(shared.http.get(f"/v1/jobs/{job_id}/{route}"), 409)

    child = solving_child(shared)
    for _ in range(2):
        assert shared.http.post(f"/v1/jobs/{job_id}/cancel").json()["status"] == "cancelled"
    until(lambda: is_gone(child))
    assert shared.job(job_id)["status"] == "cancelled"
    left = {f"logss:job:{job_id}", "logss:jobs", "logss:expiry", "logss:sizes"}
    until(lambda: set(shared_server.traces_of(job_id)) == left)


def test_deleting_a_running_job_stops_it_and_leaves_nothing(shared, shared_server, city_npz):
    job_id = start_solving(shared, city_npz, max_iter=10_000)
    child = solving_child(shared)
    assert shared.http.delete(f"/v1/jobs/{job_id}").status_code == 204
    until(lambda: is_gone(child) and not shared_server.traces_of(job_id))
    assert list(shared.temp_dir.iterdir()) == []


def test_a_finished_job_cannot_be_cancelled_but_can_be_deleted(shared, shared_server, city_npz):
    job = shared.solve(city_npz)
    assert items(shared, job["links"]["top"])
    problem(shared.http.post(job["links"]["cancel"]), 409)
    assert shared.http.delete(job["links"]["self"]).status_code == 204
    for link in ("self", *ROUTES):
        problem(shared.http.get(job["links"][link]), 404)
    until(lambda: not shared_server.traces_of(job["id"]))


def test_an_expired_job_leaves_nothing(serve, redis_server, city_npz):
    service = serve(redis_url=redis_server.url, result_ttl=2)
    job_id = service.post(city_npz, {"Idempotency-Key": "k"}).json()["id"]
    until(lambda: not redis_server.traces_of(job_id))
    assert redis_server.client.keys("logss:*") == [b"logss:counters"]
    problem(service.http.get(f"/v1/jobs/{job_id}"), 404)


def test_jobs_are_listed_newest_first_in_pages(shared, city_npz):
    made = [shared.solve(city_npz, method="ee")["id"] for _ in range(3)]
    first = shared.http.get("/v1/jobs?limit=2").json()
    second = shared.http.get(first["next"]).json()
    assert [job["id"] for job in first["items"] + second["items"]][:3] == made[::-1]
    assert items(shared, "/v1/jobs", status="succeeded", limit=1)[0]["id"] == made[-1]
    assert items(shared, "/v1/jobs", status="queued") == []


@pytest.mark.parametrize("path", ["/v1/jobs/0123456789abcdef", "/v1/jobs/%00*", "/v1/nothing"])
def test_what_is_not_there_is_a_problem_too(shared, path):
    problem(shared.http.get(path), 404)


def test_a_wrong_method_is_told_the_right_ones(shared):
    reply = shared.http.put("/v1/jobs")
    problem(reply, 405)
    assert reply.headers["allow"] == "POST, GET"


def test_metrics_count_the_work(shared, city, city_npz):
    def samples():
        families = text_string_to_metric_families(shared.http.get("/metrics").text)
        return {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}

    shared.wait_for_workers(2)
    shared.solve(city_npz)
    before = samples()
    shared.solve(city_npz)
    failed = shared.post(b"time,location,value\n2024-01-01,a,1\n2024-01-01,a,2\n2024-01-02,a,2\n")
    assert shared.ended(failed.json()["id"])["status"] == "failed"
    after = samples()
    grown = {name: value - before.get(name, 0) for name, value in after.items()}
    assert grown["logss_jobs_total", "succeeded"] == 1
    assert grown["logss_job_failures_total", "invalid-input"] == 1
    assert grown["logss_job_stage_seconds_count", "solving"] == 1
    assert grown["logss_job_stage_seconds_sum", "solving"] > 0
    assert 4 < grown["logss_stored_bytes",] / city.Y.size < 14
    assert (after["logss_queue_depth",], after["logss_workers",]) == (0, 2)
