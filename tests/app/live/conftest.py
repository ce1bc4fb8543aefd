import pytest

from benchmarks.service import until
from tests.app.live.feed import Feed
from tests.forked_service import ForkedService
from tests.receiver import Receiver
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


@pytest.fixture
def alerts_of():
    """Adds a webhook to a feed. Gives a function for the (change, episode) of its alerts so far."""
    with Receiver() as receiver:

        def listen(feed, **filters):
            path = f"/{len(feed.items('webhooks'))}"
            hook = {"url": receiver.url + path, **filters}
            feed.service.http.post(f"{feed.path}/webhooks", json=hook).raise_for_status()

            def alerts():
                until(lambda: not any(hook["waiting"] for hook in feed.items("webhooks")))
                calls = [c for c in receiver.calls if c.path == path and "episode" in c.type]
                return [(call.type.removeprefix("episode."), call.data) for call in calls]

            return alerts

        yield listen
