"""What comes of a receiver's answer, or of its certificate."""

import json
import ssl
import subprocess
from datetime import UTC, datetime
from itertools import count

import anyio
import pytest

from app.alerts import sending
from benchmarks.service import LOGSS, environment, until
from tests.app.alerts.hooks import drained, episode, queue, register
from tests.app.api.checks import items, problem
from tests.receiver import Receiver
from tests.tools import free_port, program
from worker.store import keys, outbox
from worker.webhook import Webhook


@pytest.mark.service
def test_410_switches_a_webhook_off_and_says_so(service, server, name):
    with Receiver(lambda call: 410) as gone, Receiver() as other:
        hook = register(service, name, gone.url)
        register(service, name, other.url)
        path = f"/v1/datasets/{name}/webhooks/{hook['id']}"
        queue(server, name, "closed", episode())
        drained(service, name)
        queue(server, name, "opened", episode("e2"))
        drained(service, name)
    assert (len(gone.calls), len(other.calls)) == (1, 3)
    off, on = items(service, f"/v1/datasets/{name}/webhooks")
    assert (off["enabled"], on["enabled"]) == (False, True)
    assert "410, so this webhook is switched off" in off["last_try"]["error"]
    assert [(d["type"], d["status"], d["tries"]) for d in items(service, f"{path}/deliveries")] == [
        ("episode.closed", "failed", 0),
        ("episode.opened", "failed", 1),
    ]
    assert "switched off" in problem(service.http.post(f"{path}/test"), 409)["detail"]
    until(lambda: "webhook switched off" in service.output)


@pytest.mark.service
def test_retry_after_holds_back_all_of_a_webhooks_messages(service, server, name):
    calls = count()
    with Receiver(lambda call: 200 if next(calls) else 429, [("Retry-After", "2")]) as receiver:
        register(service, name, receiver.url)
        queue(server, name, "opened", episode())
        tried = until(lambda: items(service, f"/v1/datasets/{name}/webhooks")[0]["last_try"])
        queue(server, name, "opened", episode("e2"))
        first, *later = receiver.wait_for(3)
    assert "pause of 2 s" in tried["error"]
    assert all(call.at - first.at >= 2 for call in later)


@pytest.mark.service
def test_a_message_of_yesterday_is_given_up_and_only_the_last_are_listed(service, server, name):
    with Receiver(lambda call: 500) as receiver:
        hook = register(service, name, receiver.url)
        server.client.lpush(keys.deliveries(hook["id"]), *[old_delivery(n) for n in range(100)])
        old = outbox.Message(id="m", type="test", time=10**9, dataset=name, data="{}")
        server.client.rpush(keys.lane(f"{hook['id']}:old"), old.model_dump_json())
        server.client.zadd(keys.OUTBOX, {f"{hook['id']}:old": 0})
        drained(service, name)
    listed = items(service, f"/v1/datasets/{name}/webhooks/{hook['id']}/deliveries")
    assert (listed[0]["status"], listed[0]["error"]) == ("failed", "The receiver answered 500.")
    assert len(listed) == 100


@pytest.mark.service
@pytest.mark.parametrize(
    ("fields", "status", "reply", "reason"),
    [
        ({"format": "slack"}, 404, b"no_service:\n/hush", "no_service: /..."),
        (
            {"format": "pagerduty", "routing_key": "hush" * 8},
            400,
            b'{"status": "invalid event", "errors": ["Invalid routing key %s"]}' % (b"hush" * 8),
            "Invalid routing key ...",
        ),
    ],
)
def test_what_will_never_pass_fails_at_once_with_the_receivers_reason(
    service, name, fields, status, reply, reason
):
    with Receiver(lambda call: status, reply=reply) as receiver:
        hook = register(service, name, f"{receiver.url}/hush", **fields)
        path = f"/v1/datasets/{name}/webhooks/{hook['id']}/test"
        test = service.http.post(path, headers={"Prefer": "wait=50"}).json()
    assert (test["status"], test["tries"]) == ("failed", 1)
    assert test["error"] == f"The receiver answered {status}, so it is not sent again: {reason}"


def old_delivery(number):
    message = outbox.Message(id=str(number), type="test", time=number, dataset="d", data="{}")
    return message.delivery("delivered").model_dump_json()


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("120", 120),
        ("Mon, 04 Mar 2024 10:01:30 GMT", 90),
        ("Mon, 04 Mar 2024 09:00:00 GMT", 0),
        ("9" * 400, 86400),
        *[(nonsense, 0) for nonsense in ("", "soon", "-5", "nan")],
    ],
)
def test_retry_after_is_seconds_or_a_date(header, seconds):
    assert sending.pause_asked(header, datetime(2024, 3, 4, 10, tzinfo=UTC)) == seconds


def error_of(url):
    hook = Webhook(url=url, dataset="town", created_at=datetime.now(UTC))
    return anyio.run(sending.send, hook, "m", lambda _: b"{}", ["127.0.0.1", "localhost"]).error


def test_a_receiver_has_its_time_and_no_more(monkeypatch):
    assert 15 <= sending.ANSWER_SECONDS < outbox.LEASE_SECONDS
    monkeypatch.setattr(sending, "ANSWER_SECONDS", 0.2)
    with Receiver(lambda call: None) as hanging:
        assert "did not answer" in error_of(hanging.url)


def test_why_a_receiver_cannot_be_reached_is_named(tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "cert.pem"
    command = [program("openssl"), "req", "-x509", "-nodes", "-newkey", "rsa:2048"]
    command += ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*command, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with Receiver(tls=tls) as private, Receiver() as plain:
        assert "certificate is not trusted: self" in error_of(private.url)
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert "mismatch" in error_of(private.url.replace("127.0.0.1", "localhost"))
        assert error_of(private.url) is None
        assert "speaks https" in error_of(plain.url.replace("http", "https"))
    assert "nothing listens" in error_of(f"http://127.0.0.1:{free_port()}")
    assert [json.loads(call.body) for call in private.calls] == [{}]

    monkeypatch.setenv("SSL_CERT_FILE", str(key))
    assert "SSL_CERT_FILE is wrong: it holds no PEM certificate" in error_of(private.url)
    monkeypatch.delenv("SSL_CERT_FILE")
    monkeypatch.setenv("SSL_CERT_DIR", str(tmp_path / "none"))
    assert "SSL_CERT_DIR is wrong" in error_of(private.url)


def test_a_wrong_file_of_authorities_is_refused_at_the_start(tmp_path):
    given = environment(webhook_hosts="127.0.0.1", port=0, data_dir=tmp_path / "data")
    given["SSL_CERT_FILE"] = str(tmp_path / "none.pem")
    done = subprocess.run([*LOGSS, "serve"], env=given, capture_output=True, text=True, timeout=90)
    assert done.returncode and "SSL_CERT_FILE is wrong: No such file" in done.stderr
