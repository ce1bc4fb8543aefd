"""Redis as people run it: shared, guarded, evicting, and failing over."""

import re
import socket
import subprocess
from pathlib import Path

import pytest
from redis import RedisError
from rq import suspension

from benchmarks.service import until
from logss.problems import RefusedError
from tests.app.api.checks import problem
from tests.redis_server import PASSWORD, RedisServer
from tests.tools import free_port, program
from worker.store import health
from worker.store.connection import connect
from worker.store.errors import explain

MANUAL = Path(__file__).parents[3] / "docs" / "operations.md"


def cause(url):
    """Why a Redis cannot be used, once that is seen to be lasting and to hold no secret."""
    with connect(url) as client, pytest.raises(RedisError) as raised:
        health.check(client)
    trouble = explain(raised.value)
    assert isinstance(trouble, RefusedError), trouble
    assert PASSWORD not in str(trouble)
    return str(trouble)


@pytest.fixture
def failover(tmp_path_factory):
    """An address, and the call that moves it to a replica and leaves its connections open."""
    port = free_port()
    options = ["--bind", "127.0.0.1", "--masterauth", PASSWORD, "--repl-diskless-sync-delay", 0]
    address = tmp_path_factory.mktemp("ha") / "r"
    new_port = free_port()
    with (
        RedisServer("--port", port, *options) as old,
        RedisServer("--port", new_port, "--replicaof", "127.0.0.1", port, *options) as new,
    ):
        address.symlink_to(old.socket)

        def move():
            until(lambda: new.client.info("replication")["master_link_status"] == "up")
            written = old.client.info("replication")["master_repl_offset"]
            until(lambda: new.client.info("replication")["master_repl_offset"] >= written)
            new.client.replicaof("NO", "ONE")
            address.unlink()
            address.symlink_to(new.socket)
            old.client.replicaof("127.0.0.1", new_port)

        yield f"unix://:{PASSWORD}@{address}", move


@pytest.mark.service
def test_one_refusal_sends_every_connection_to_the_new_primary(failover):
    url, move = failover
    with connect(url) as writer, connect(url) as reader:
        pool = writer.connection_pool
        for connection in [pool.get_connection() for _ in range(5)]:
            pool.release(connection)
        reader.ping()
        move()
        health.check_writable(writer)
        for connection in [pool.get_connection() for _ in range(5)]:
            connection.send_command("SET", "key", "value")
            assert connection.read_response() == b"OK"
        assert reader.info("replication")["role"] == "master"


@pytest.mark.service
def test_the_service_follows_a_failover(serve, failover, city_npz):
    url, move = failover
    service = serve(redis_url=url)
    before = service.solve(city_npz)
    move()
    assert service.http.get("/readyz").status_code == 200
    service.solve(city_npz)
    assert service.http.get(before["links"]["events"]).json()["items"]
    assert "child died" not in service.output


def test_the_manuals_acl_is_the_least_one_and_enough(serve, redis_server, city_npz):
    (line,) = re.findall(r"ACL SETUSER logss on >\S+([^`]+)```", MANUAL.read_text())
    assert tuple(line.split()) == health.LEAST_ACL
    service = serve(redis_url=redis_server.url)
    job = service.solve(city_npz, dataset="town")
    for path in ("/readyz", "/metrics", "/v1/jobs", "/v1/datasets", job["links"]["top"]):
        assert service.http.get(path).status_code == 200
    for path in ("/v1/datasets/town", job["links"]["self"]):
        assert service.http.delete(path).status_code == 204
    refused = {entry["object"] for entry in redis_server.client.acl_log(128)}
    assert {name for name in refused if not name.startswith("client|")} == set()


def test_whatever_an_acl_lacks_is_named(redis_server):
    for lacking in {*health.LEAST_ACL} - {"+exec", "+discard"}:
        url = redis_server.url_with(*(rule for rule in health.LEAST_ACL if rule != lacking))
        name = lacking[1:] if lacking.startswith("~") else lacking[1:].upper()
        assert re.search(rf"for (the \w+ )?{re.escape(name)}(\.| or)", cause(url))
    assert redis_server.client.keys() == []


def test_a_wrong_password_or_database_is_named(redis_server):
    assert "password" in cause(redis_server.url.replace(PASSWORD, "other"))
    assert "password" in cause(f"unix://{redis_server.socket}")
    assert "SELECT" in cause(f"{redis_server.url}?db=1")
    assert "no database" in cause(redis_server.url_with("+@all") + "?db=99")


@pytest.mark.service
def test_a_cluster_is_refused_even_if_one_node_has_every_slot(serve):
    options = ["--cluster-enabled", "yes", "--bind", "127.0.0.1", "--port", free_port()]
    with RedisServer(*options, "--cluster-port", free_port()) as node:
        node.client.execute_command("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
        service = serve(redis_url=node.url, workers=0)
        until(lambda: b"cluster_state:ok" in node.client.execute_command("CLUSTER", "INFO"))
        assert "is a cluster" in problem(service.http.get("/readyz"), 503)["detail"]


@pytest.mark.service
def test_a_sentinel_in_place_of_the_primary_is_named(tmp_path):
    config, port = tmp_path / "sentinel.conf", free_port()
    config.write_text(f"bind 127.0.0.1\nport {port}\ndir {tmp_path}\n")
    command = [program("redis-server"), config, "--sentinel"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as sentinel:
        try:
            until(lambda: listens(port))
            assert "names a Sentinel" in cause(f"redis://127.0.0.1:{port}")
        finally:
            sentinel.kill()


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_a_lasting_refusal_is_logged_and_shown_until_it_is_mended(serve, redis_server, city_npz):
    service = serve(redis_url=redis_server.url_with("+@all", "~logss:*"))
    for refused in (service.http.get("/readyz"), service.post(city_npz)):
        assert "rq:*" in problem(refused, 503)["detail"]
        assert "retry-after" not in refused.headers
    for words in ("Redis cannot be used", "waiting for Redis"):
        until(lambda words=words: re.search(rf"{words}.*rq:\*", service.output))
    redis_server.url_with("+@all", "~*")
    service.solve(city_npz)
    assert PASSWORD not in service.output


@pytest.mark.service
def test_an_untrusted_certificate_is_named(tmp_path):
    key, certificate, port = tmp_path / "key.pem", tmp_path / "cert.pem", free_port()
    command = [program("openssl"), "req", "-x509", "-nodes", "-newkey", "rsa:2048"]
    command += ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*command, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    options = ["--bind", "127.0.0.1", "--tls-port", port, "--tls-auth-clients", "no"]
    options += ["--tls-cert-file", certificate, "--tls-key-file", key]
    url = f"rediss://:{PASSWORD}@127.0.0.1:{port}"
    with RedisServer(*options, program=program("redis-server")):
        assert re.search("certificate is not trusted: self.signed.*ssl_ca_certs", cause(url))
        url += f"?ssl_ca_certs={certificate}"
        assert "mismatch" in cause(url.replace("127.0.0.1", "localhost"))
        with connect(url) as client:
            assert health.check(client) == []


def test_eviction_is_warned_of_and_the_counts_heal(serve, redis_server, city_npz):
    redis = redis_server.client
    redis.config_set("maxmemory-policy", "volatile-lru")
    service = serve(redis_url=redis_server.url)
    (warning,) = service.http.get("/readyz").json()["warnings"]
    assert "volatile-lru" in warning and "noeviction" in warning
    until(lambda: warning in service.output)

    def counts():
        (size,) = re.findall(r"\nlogss_stored_bytes (\S+)", service.http.get("/metrics").text)
        return service.http.get("/v1/jobs").json()["total"], float(size)

    kept = service.solve(city_npz, dataset="town")
    alone = counts()
    evicted = service.solve(city_npz)
    redis.config_set("maxmemory", 1)
    until(lambda: not redis.keys(f"logss:*{evicted['id']}*"))
    redis.config_set("maxmemory", 0)
    until(lambda: counts() == alone)

    # Which of a job's keys Redis evicts is chance, so these two lose theirs by hand.
    jobs = [service.solve(city_npz)["id"] for _ in range(2)]
    assert redis.delete(f"logss:job:{jobs[0]}", f"logss:blob:{jobs[1]}-1:0") == 2
    until(lambda: counts() == alone and service.output.count("job lost") == 3)
    assert not any(map(redis_server.traces_of, jobs))
    assert service.http.get(kept["links"]["events"]).json()["items"]
    redis.config_set("maxmemory-policy", "noeviction")
    assert service.http.get("/readyz").json()["warnings"] == []


def test_another_applications_rq_suspend_stalls_nothing(serve, redis_server, city_npz):
    suspension.suspend(redis_server.client)
    serve(redis_url=redis_server.url).solve(city_npz)
    assert suspension.is_suspended(redis_server.client)
