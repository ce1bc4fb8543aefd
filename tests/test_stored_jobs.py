import io
import json
import zipfile

import numpy as np
import pytest

from tests.app.api.checks import arrays, items
from tests.stored_jobs import restore, snapshot_path
from worker.job import FORMAT_VERSION


def known_part(now, then):
    """A reply without the fields that later releases have added."""
    if isinstance(then, dict):
        return {name: known_part(now[name], value) for name, value in then.items()}
    if isinstance(then, list):
        return [known_part(*pair) for pair in zip(now, then, strict=True)]
    return now


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_what_was_stored_opens_whole(version, serve, redis_server):
    if version == FORMAT_VERSION and not snapshot_path(version).exists():
        pytest.skip("this format is not released yet: `python -m tests.stored_jobs` fixes it")
    with zipfile.ZipFile(snapshot_path(version)) as archive:
        restore(archive, redis_server.client)
        replies = json.loads(archive.read("replies.json"))
        expected = np.load(io.BytesIO(archive.read("arrays.npz")))
    service = serve(redis_url=redis_server.url)
    for path, reply in replies.items():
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

    waiting, _ = items(service, "/v1/jobs")
    assert service.ended(waiting["id"])["status"] == "succeeded"
