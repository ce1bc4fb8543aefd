"""A whole service with its arrays outside Redis."""

import pytest

from benchmarks.s3_server import SECRET
from benchmarks.service import until
from tests.app.live.feed import Feed
from worker.store import keys


def chunks(folder):
    return [path.name for path in folder.glob("logss-*.[0-9]")]


def top(service, job):
    return service.http.get(f"/v1/jobs/{job['id']}/top")


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "arrays"


def test_a_result_opens_from_where_it_was_stored(serve, redis_server, folder, city_npz):
    plain = serve(redis_url=redis_server.url)
    before = plain.solve(city_npz)
    expected = top(plain, before).json()["items"]
    plain.__exit__()

    outside = serve(redis_url=redis_server.url, blob_url=folder.as_uri())
    after, feed = outside.solve(city_npz), Feed(outside)
    assert top(outside, before).json()["items"] == top(outside, after).json()["items"] == expected
    outside.__exit__()

    feed.service = unset = serve(redis_url=redis_server.url)
    assert top(unset, before).json()["items"] == expected
    for reply in (top(unset, after), unset.http.get(f"{feed.path}/top")):
        assert (reply.status_code, reply.json()["title"]) == (503, "Misconfigured")
        assert "LOGSS_BLOB_URL is not set" in reply.json()["detail"]
    assert unset.http.get("/readyz").json()["warnings"] == [reply.json()["detail"]]
    assert unset.http.delete(feed.path).is_success
    assert '"fault"' not in unset.output


def test_a_live_dataset_in_s3_takes_readings_and_is_refitted(serve, redis_server, s3_server):
    service = serve(redis_url=redis_server.url, blob_url=s3_server.url("live"))
    feed = Feed(service)
    feed.advance(2)
    feed.refit()
    feed.advance()
    assert feed.point(feed.city.ids[0], feed.t - 1)["observed"] is not None
    redis = redis_server.client
    assert max(map(redis.strlen, redis.keys("logss:blob:*"))) < 100
    until(lambda: redis.zcard(keys.FILES) == 2)  # The first result, and the refit's.
    assert '"fault"' not in service.output


def test_readiness_names_a_bucket_that_refuses_us_and_shows_no_key(serve, s3_server, city_npz):
    service = serve(blob_url=s3_server.url("refused", key="unknown-key"), workers=0)
    for reply in (service.http.get("/readyz"), service.post(city_npz)):
        assert reply.status_code == 503 and "LOGSS_BLOB_URL refuses us" in reply.text
        assert SECRET not in reply.text and "unknown-key" not in reply.text
    until(lambda: "refuses us" in service.output)
    assert SECRET not in service.output and "unknown-key" not in service.output


def test_a_job_outlives_a_killed_worker_and_a_folder_that_is_away(
    serve, redis_server, folder, city_npz
):
    service = serve(redis_url=redis_server.url, blob_url=folder.as_uri())
    job_id = service.hold_solving(city_npz)
    away = folder.rename(folder.with_name("unmounted"))
    service.release()
    until(lambda: "waiting for LOGSS_BLOB_URL" in service.output)
    reply = service.http.get("/readyz")
    assert reply.status_code == 503 and "LOGSS_BLOB_URL" in reply.json()["detail"]

    (worker,) = service.children("worker")
    (child,) = worker.children()
    child.kill()
    until(lambda: service.output.count("waiting for LOGSS_BLOB_URL") == 2)
    away.rename(folder)
    job = service.ended(job_id)
    assert (job["status"], job["attempts"]) == ("succeeded", 2)
    until(lambda: all(f"{job_id}-2." in name for name in chunks(folder)))
    assert top(service, job).status_code == 200
    service.http.delete(f"/v1/jobs/{job_id}").raise_for_status()
    until(lambda: not chunks(folder))
