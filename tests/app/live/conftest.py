import pytest

from tests.app.live.feed import Feed
from tests.forked_service import ForkedService
from tests.redis_server import RedisServer


@pytest.fixture(scope="session")
def live_server():
    with RedisServer() as server:
        yield server


@pytest.fixture(scope="session")
def service(live_server, tmp_path_factory):
    settings = {"redis_url": live_server.url, "webhook_hosts": "127.0.0.1", "history_weeks": 6}
    with ForkedService(tmp_path_factory.mktemp("live"), workers=1, **settings) as running:
        yield running
    assert '"fault"' not in running.output


@pytest.fixture
def feed(service):
    return Feed(service)
