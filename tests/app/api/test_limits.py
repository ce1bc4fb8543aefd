from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.faults import SLOW
from benchmarks.service import npz
from solver import demo_city
from tests.app.api.checks import problem


def test_a_full_queue_refuses_until_there_is_room(serve, redis_server, city_npz):
    service = serve(redis_url=redis_server.url, workers=0, max_queue=2)
    key = {"Idempotency-Key": "k"}
    first = service.post(city_npz, key).json()
    service.post(city_npz)
    refused = service.post(city_npz)
    assert "LOGSS_MAX_QUEUE" in problem(refused, 429)["detail"]
    assert int(refused.headers["retry-after"]) > 0
    assert service.post(city_npz, key).json()["id"] == first["id"]
    service.http.post(first["links"]["cancel"])
    assert not any(name.startswith("rq:") for name in redis_server.traces_of(first["id"]))
    assert service.post(city_npz).status_code == 202


def test_a_full_store_refuses_until_a_job_is_deleted(serve, redis_server, city_npz):
    service = serve(redis_url=redis_server.url, max_stored_bytes="8MB")
    jobs = []
    while service.http.get("/readyz").status_code == 200 and len(jobs) < 10:
        jobs.append(service.solve(city_npz))
    for refused in (service.post(city_npz), service.http.get("/readyz")):
        assert "LOGSS_MAX_STORED_BYTES" in problem(refused, 503)["detail"]
        assert int(refused.headers["retry-after"]) > 0
    assert service.http.get(jobs[0]["links"]["events"]).status_code == 200
    service.http.delete(jobs[0]["links"]["self"])
    assert service.http.get("/readyz").status_code == 200
    service.http.delete(jobs[1]["links"]["self"])
    problem(service.post(npz(Y=demo_city(weeks=80).Y)), 413)


def test_uploads_that_come_at_once_do_not_pass_the_limit_together(serve, city_npz):
    service = serve(workers=0, max_stored_bytes="3.5MB")
    with ThreadPoolExecutor(6) as pool:
        statuses = sorted(pool.map(lambda _: service.post(city_npz).status_code, range(6)))
    assert statuses == [202, 202, 503, 503, 503, 503]


def test_a_job_that_redis_could_never_hold_is_refused_for_good(serve, redis_server):
    service = serve(redis_url=redis_server.url, workers=0)
    redis_server.client.config_set("maxmemory", "8mb")
    assert "`maxmemory`" in problem(service.post(npz(Y=demo_city(weeks=90).Y)), 413)["detail"]


@pytest.mark.parametrize("announced", [True, False])
def test_a_large_upload_is_refused(serve, announced):
    service = serve(workers=0, max_upload_bytes="100KB")
    parts = [
        b'--x\r\nContent-Disposition: form-data; name="data"; filename="a"\r\n\r\n',
        bytes(10**6),
    ]
    reply = service.http.post(
        "/v1/jobs",
        content=b"".join(parts) if announced else iter(parts),
        headers={"content-type": "multipart/form-data; boundary=x"},
    )
    assert "LOGSS_MAX_UPLOAD_BYTES" in problem(reply, 413)["detail"]


def test_a_job_too_large_for_memory_is_cut_or_else_not_run(serve, city_npz):
    service = serve(max_job_bytes="2MB")
    assert service.solve(city_npz)["diagnostics"]["parts"] > 1
    job = service.ended(service.post(city_npz, method="loss").json()["id"])
    assert "`loss` is not" in job["error"]["detail"]
    assert (job["status"], job["attempts"], job["error"]["status"]) == ("failed", 1, 413)
    assert "LOGSS_MAX_JOB_BYTES" in job["error"]["detail"]


def test_a_time_out_is_reported_as_such(serve, redis_server, city_npz):
    service = serve(redis_url=redis_server.url, job_timeout=1)
    job = service.ended(service.post(city_npz, **{**SLOW, "max_iter": 10_000}).json()["id"])
    assert (job["status"], job["attempts"], job["error"]["title"]) == ("failed", 1, "Timed out")
