import subprocess
from itertools import count

import pytest

from benchmarks.service import LOGSS, environment
from tests.app.alerts.hooks import GOOD, PAGE
from tests.forked_service import ForkedService
from tests.receiver import Receiver
from tests.redis_server import RedisServer

NUMBERS = count()


@pytest.fixture(scope="session")
def server():
    with RedisServer() as running:
        yield running


@pytest.fixture(scope="session")
def proxy():
    with Receiver() as running:
        yield running


@pytest.fixture(scope="session")
def service(server, proxy, tmp_path_factory):
    """The API alone, with a proxy in its environment, and a worker that runs apart from it."""
    settings = {"redis_url": server.url, "webhook_hosts": "127.0.0.1", "log_level": "debug"}
    settings["public_url"] = PAGE
    with pytest.MonkeyPatch.context() as patch:
        for name in ("http_proxy", "HTTP_PROXY", "all_proxy", "ALL_PROXY"):
            patch.setenv(name, proxy.url)
        for name in ("no_proxy", "NO_PROXY"):
            patch.delenv(name, raising=False)
        api = ForkedService(tmp_path_factory.mktemp("alerts"), workers=0, **settings)
    with api, subprocess.Popen([*LOGSS, "worker"], env=environment(redis_url=server.url)) as worker:
        yield api
        worker.terminate()
    assert '"fault"' not in api.output


@pytest.fixture
def name(service):
    name = f"town-{next(NUMBERS)}"
    service.solve(GOOD, dataset=name)
    yield name
    path = f"/v1/datasets/{name}"
    for hook in service.http.get(f"{path}/webhooks").json().get("items", ()):
        service.http.delete(f"{path}/webhooks/{hook['id']}")  # Its receiver is gone.
    service.http.delete(path)
