import io
import json
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest

from benchmarks.live.feed import append
from benchmarks.service import until
from logss.job import FORMAT_VERSION
from tests.app.api.checks import arrays, items
from tests.stored_jobs import FEED, ROAD, drive, next_readings, restore, snapshot_path


def known_part(now, then):
    """A reply without the fields that later releases have added."""
    if isinstance(then, dict):
        return {name: known_part(now[name], value) for name, value in then.items()}
    if isinstance(then, list):
        return [known_part(*pair) for pair in zip(now, then, strict=True)]
    return now


def check_episodes(service, path, then):
    """They are measured anew. A job's keep all else, and a dataset's their ids and notes."""
    listed = {episode["id"]: episode for episode in items(service, path)}
    for old in then["items"]:
        now = service.http.get(f"{path}/{old['id']}").json()
        assert (now["status"], now["note"]) == (old["status"], old["note"])
        assert now["id"] in listed
        if path.startswith("/v1/jobs/"):
            anew = {"size", "change", "text", "figure", *(() if "severity" in old else ["rank"])}
            assert {name for name in old if now[name] != old[name]} <= anew
            assert len(listed) == then["total"]


def revision(replies):
    return next(d["revision"] for d in replies["/v1/datasets"]["items"] if d["name"] == "feed")


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_what_was_stored_opens_whole(version, serve, redis_server):
    with zipfile.ZipFile(snapshot_path(version)) as archive:
        restore(archive, redis_server.client)
        replies = json.loads(archive.read("replies.json"))
        expected = np.load(io.BytesIO(archive.read("arrays.npz")))
    service = serve(redis_url=redis_server.url, workers=0)
    for path, reply in replies.items():
        if path.endswith("/episodes") and version < FORMAT_VERSION:
            check_episodes(service, path, reply)
        else:
            assert known_part(service.http.get(path).json(), reply) == reply
    found = arrays(service, "/v1/datasets/kept")
    for name in expected:
        np.testing.assert_array_equal(found[name], expected[name])
    for asked in ({}, {"threshold": 1}):
        events, episodes = (
            items(service, f"/v1/datasets/kept/{route}", limit=10**5, **asked)
            for route in ("events", "episodes")
        )
        assert sum(episode["events"] for episode in episodes) == len(events) > 0
    assert all(0 < place["health"] <= 1 for place in items(service, "/v1/datasets/kept/locations"))

    waiting, earlier, *_ = items(service, "/v1/jobs")
    assert waiting["status"] == "queued"
    service = serve(redis_url=redis_server.url)
    assert service.ended(waiting["id"])["status"] == "succeeded"
    if version >= 2:
        until(lambda: service.http.get(FEED).json()["revision"] > revision(replies))
        append(service, "feed", next_readings(service, 30))
        [surge] = items(service, f"{FEED}/episodes", status="acknowledged")
        [before] = [e for e in replies[f"{FEED}/episodes"]["items"] if e["note"] == "A match"]
        assert (surge["id"], surge["note"], surge["ongoing"]) == (before["id"], "A match", True)
        assert datetime.fromisoformat(surge["timeEnd"]) == datetime.fromisoformat(
            before["timeEnd"]
        ) + timedelta(hours=2)
    if version >= 3:
        drive(service, "2025-04-28T00:30")
        [before] = [e for e in replies[f"{ROAD}/episodes"]["items"] if e["ongoing"]]
        crash = service.http.get(f"{ROAD}/episodes/{before['id']}").json()
        assert (crash["time"], crash["timeEnd"][:16]) == (before["time"], "2025-04-28T01:00")
    if version >= 4:
        assert earlier["status"] == "running"
        assert service.ended(earlier["id"])["diagnostics"]["parts"] == 2
