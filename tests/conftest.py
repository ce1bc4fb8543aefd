import os
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from app.service.demo import city_files
from benchmarks.s3_server import S3Server
from solver import demo_city
from tests.forked_service import ForkedService
from tests.redis_server import RedisServer

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

# Tests run side by side, and BLAS threads that wait for a busy core spin.
threadpool_limits(1)
os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# Or each of the many processes that the tests start would compile the whole project.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"redis_server", "shared_server"} & set(item.fixturenames):
            item.add_marker("service")


@pytest.fixture(scope="session")
def real_data():
    """The folder of third-party data, which the project does not ship."""
    beside = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("LOGSS_TEST_DATA", beside))
    if not folder.is_dir():
        pytest.skip("no real data: set LOGSS_TEST_DATA to its folder")
    return folder


@pytest.fixture(scope="session")
def city():
    return demo_city()


@pytest.fixture(scope="session")
def town():
    """The demo city with its holiday, parade, dead sensor and shift."""
    return demo_city(happenings=True)


@pytest.fixture(scope="session")
def city_npz(city):
    return city_files(city)["data"].getvalue()


@pytest.fixture
def redis_server():
    with RedisServer() as server:
        yield server


@pytest.fixture(scope="session")
def s3_server():
    with S3Server() as server:
        yield server


@pytest.fixture
def serve(tmp_path):
    """Starts a service of the test's own, with one worker unless told otherwise."""
    with ExitStack() as stack:
        yield lambda *flags, **given: stack.enter_context(
            ForkedService(tmp_path, *flags, **{"workers": 1, "threads": 1, **given})
        )


@pytest.fixture(scope="session")
def shared_server():
    with RedisServer() as server:
        yield server


@pytest.fixture(scope="session")
def shared(shared_server, tmp_path_factory):
    """One service with two workers, for tests that do it no harm."""
    folder = tmp_path_factory.mktemp("shared")
    with ForkedService(
        folder, redis_url=shared_server.url, cors_origins="https://board.test"
    ) as running:
        yield running


@pytest.fixture(scope="session")
def solved(shared, city):
    """The path of the demo city's job, in New York's time, which changes on 9 March."""
    files = {role: file.getvalue() for role, file in city_files(city).items()}
    return shared.solve(**files, timezone="America/New_York")["links"]["self"]
