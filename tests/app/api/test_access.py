import json
import socket

import pytest

from tests.app.api.checks import problem
from tests.forked_service import ForkedService
from tests.redis_server import PASSWORD

WRITE, READ = ({"Authorization": f"Bearer {key}"} for key in ("second-writer", "only-reader"))


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    keys = {"api_keys": "first-writer, second-writer", "read_keys": "only-reader"}
    with ForkedService(
        tmp_path_factory.mktemp("locked"), workers=0, log_level="debug", **keys
    ) as service:
        yield service


@pytest.mark.parametrize(
    "header", [None, "Bearer", "Bearer second", "Basic second-writer", b"\xff"]
)
@pytest.mark.parametrize("path", ["/v1/jobs", "/v1/datasets/a/events", "/metrics", "/other"])
def test_a_stranger_gets_nothing(locked, path, header):
    reply = locked.http.get(path, headers={"Authorization": header} if header else {})
    problem(reply, 401)
    assert reply.headers["www-authenticate"] == "Bearer"


@pytest.mark.parametrize("path", ["/", "/docs", "/openapi.json", "/healthz", "/readyz"])
def test_pages_and_probes_need_no_key(locked, path):
    assert locked.http.get(path).status_code == 200


def test_a_read_key_only_reads(locked, city_npz):
    problem(locked.post(city_npz, READ), 403)
    links = locked.post(city_npz, WRITE).json()["links"]
    assert locked.http.get(links["self"], headers=READ).json()["status"] == "queued"
    problem(locked.http.post(links["cancel"], headers=READ), 403)
    problem(locked.http.delete(links["self"], headers=READ), 403)
    assert locked.http.delete(links["self"], headers=WRITE).status_code == 204
    assert "writer" not in locked.output and "reader" not in locked.output


def test_the_key_is_checked_before_the_body_is_read(locked):
    with socket.create_connection(("127.0.0.1", locked.http.base_url.port), 30) as connection:
        connection.sendall(
            b"POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 1000000\r\n"
            b"Content-Type: multipart/form-data; boundary=x\r\nExpect: 100-continue\r\n\r\n"
        )
        assert connection.recv(12) == b"HTTP/1.1 401"


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.test"},
        {"Origin": "https://board.test"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Host": "rebound.test", "Origin": "http://rebound.test"},
    ],
)
def test_with_no_key_a_foreign_page_changes_nothing(shared, solved, city_npz, headers):
    problem(shared.post(city_npz, headers), 403)
    problem(shared.http.delete(solved, headers=headers), 403)


def test_with_no_key_only_our_own_names_are_answered(shared, city_npz):
    own = {"Origin": shared.url, "Sec-Fetch-Site": "same-origin"}
    assert shared.ended(shared.post(city_npz, own).json()["id"])["status"] == "succeeded"
    proxied = {"Origin": "https://logss.test", "Sec-Fetch-Site": "same-origin"}
    problem(shared.http.delete("/v1/datasets/none", headers=proxied), 404)
    for host in ("localhost:8000", "api:8000", "[::1]:8000", "127.0.0.1"):
        assert shared.http.get("/v1/jobs", headers={"Host": host}).status_code == 200
    problem(shared.http.get("/v1/jobs", headers={"Host": "rebound.test"}), 403)


def test_only_listed_origins_may_read_from_a_page(shared, solved):
    for origin, allowed in (("https://board.test", True), ("https://other.test", False)):
        reply = shared.http.get(f"{solved}/events", headers={"Origin": origin})
        assert (reply.headers.get("access-control-allow-origin") == origin) is allowed


def test_logs_are_json_with_the_job_and_no_password(shared, solved):
    lines = [json.loads(line) for line in shared.output.splitlines() if "running at" not in line]
    about = {line["message"] for line in lines if line.get("job") == solved.rpartition("/")[2]}
    assert {"job accepted", "job started"} <= about
    assert PASSWORD not in shared.output
    assert [line for line in lines if line["level"] == "error"] == []
