"""Jobs that are cut, through a real service."""

import io
import json

import numpy as np
import pytest

from benchmarks import faults
from benchmarks.live.feed import City, append
from benchmarks.service import npz, until

pytestmark = pytest.mark.service

QUESTIONS = "episodes", "events", "top", "locations", "heatmap", "series", "series?location=D40"


def answers(service, job):
    path = job["links"]["self"]
    found = [service.http.get(f"{path}/{route}").json()["items"] for route in QUESTIONS]
    return found, service.http.get(job["links"]["arrays"]).content


def steps_started(service, job_id):
    lines = (json.loads(line) for line in service.output.splitlines() if job_id in line)
    return sorted(line["step"] for line in lines if line["message"] == "step started")


def test_one_result_whatever_the_workers_and_their_deaths(serve, tmp_path, city_npz, shared):
    settings = {"part_cells": 30_000, "blob_url": (tmp_path / "arrays").as_uri()}
    with serve(**settings) as service:
        job = service.solve(city_npz)
        alone = answers(service, job)
    assert job["diagnostics"]["parts"] == 4
    assert job["diagnostics"]["stage_seconds"].keys() == {"reading", "solving", "storing"}
    whole = shared.solve(city_npz)
    assert whole["diagnostics"]["parts"] == 1
    ours, theirs = (np.load(io.BytesIO(own[1])) for own in (alone, answers(shared, whole)))
    np.testing.assert_allclose(ours["scores"], theirs["scores"], atol=0.01)

    service = serve(workers=2, **settings)
    job_id = service.hold_solving(city_npz)
    until(lambda: steps_started(service, job_id) == [0, 1])
    faults.kill(service, "the solving child")
    until(lambda: len(steps_started(service, job_id)) == 3)
    service.release()
    job = service.ended(job_id)
    assert (job["attempts"], len(steps_started(service, job_id))) == (1, 6)
    assert answers(service, job) == alone


def test_a_cancel_stops_every_part_and_a_failed_part_fails_the_job(redis_server, serve, city):
    service = serve(workers=2, part_cells=30_000, redis_url=redis_server.url)
    job_id = service.hold_solving(npz(Y=city.Y))
    until(lambda: steps_started(service, job_id) == [0, 1])
    assert service.http.post(f"/v1/jobs/{job_id}/cancel").json()["status"] == "cancelled"
    service.release()
    assert service.solve(npz(Y=city.Y[..., :2]))["diagnostics"]["parts"] == 1
    assert steps_started(service, job_id) == [0, 1]

    job = service.ended(service.post(npz(Y=city.Y * 1e30)).json()["id"])
    assert job["status"] == "failed" and "Change the unit" in job["error"]["detail"]
    for ended in (job_id, job["id"]):
        until(lambda: redis_server.client.keys(f"logss:blob:{ended}*") == [])  # noqa: B023


def test_its_dataset_takes_readings_and_is_refitted_in_parts(serve, s3_server):
    service, city = serve(workers=2, part_cells=3000, blob_url=s3_server.url("cut")), City(12)
    now, path = city.begin(service, "cut", weeks=4), "/v1/datasets/cut"
    first = service.http.get(path).json()["job"]
    for t in range(now, now + 24):
        crowd = np.where(np.arange(12) == 10, 5 if t == now + 12 else 1, 1)
        append(service, "cut", city.readings(t, crowd))
    refit = until(lambda: (job := service.http.get(path).json()["job"])["refit"] and job)
    assert first["diagnostics"]["parts"] == refit["diagnostics"]["parts"] == 4
    [episode] = service.http.get(f"{path}/episodes?severity=major,critical").json()["items"]
    assert (episode["locations"], episode["time"]) == (["S0010"], city.time(now + 12) + "Z")
    series = service.http.get(f"{path}/series?location=S0011").json()["items"]
    assert [row["observed"] for row in series] == city.counts(0, now + 24)[:, 11].tolist()
