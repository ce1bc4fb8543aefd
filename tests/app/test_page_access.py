"""The page with API keys, and a stranger's page without them."""

from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.service import npz
from solver import demo_city

pytest_plugins = ["tests.app.browser"]
pytestmark = pytest.mark.browser

COUNTS = demo_city(weeks=4, locations=3).Y


def give_key(tab, reason, key):
    expect(tab("#key-reason")).to_contain_text(reason)
    expect(tab("#key-input")).to_be_focused()
    tab("#key-input").fill(key)
    tab.press("Enter")


def test_a_read_key_browses_and_downloads_and_only_a_write_key_submits(visit, serve):
    service = serve(api_keys="write-secret", read_keys="read-secret")
    service.http.headers["Authorization"] = "Bearer write-secret"
    service.solve(npz(Y=COUNTS), dataset="guarded")
    tab = visit(service, "/", refused=True)
    addresses = []
    tab.page.on("request", lambda request: addresses.append(request.url))

    expect(tab("#key-dialog")).to_be_visible()
    tab.press("Escape")
    tab("#trouble button").click()
    give_key(tab, "needs an API key", "wrong")
    give_key(tab, "not accepted", "read-secret")
    tab.drawn()
    tab.page.reload()
    tab.drawn()
    with np.load(tab.download("Arrays")) as arrays:
        assert arrays["scores"].shape == COUNTS.shape

    tab("nav a.primary").click()
    tab.choose("data", npz(Y=COUNTS))
    give_key(tab, "may only read", "write-secret")
    expect(tab("#remarks")).to_contain_text("Array Y")
    tab("#run").click()
    expect(tab("#result-title")).to_have_text("upload")
    tab.drawn()
    assert service.http.get("/v1/jobs").json()["total"] == 2
    assert not any("secret" in address for address in [*addresses, tab.page.url])
    assert tab.page.context.storage_state() == {"cookies": [], "origins": []}

    tab("#forget-key").click()
    expect(tab("#key-dialog")).to_be_visible()


@pytest.fixture
def stranger(tmp_path):
    """The address of a blank page on another port of this machine."""
    (tmp_path / "index.html").write_text("<!doctype html><title>Elsewhere</title>")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def test_with_no_key_another_origin_can_neither_submit_nor_delete(chromium, shared, stranger):
    data = npz(Y=COUNTS)
    job = shared.solve(data)["links"]["self"]
    attempts = """async ([origin, job, bytes]) => {
        const body = new FormData();
        body.set("data", new File([new Uint8Array(bytes)], "city.npz"));
        // With no-cors the browser sends the request without asking the service first.
        await fetch(`${origin}/v1/jobs`, { method: "POST", mode: "no-cors", body }).catch(() => {});
        await fetch(origin + job, { method: "DELETE" }).catch(() => {});
    }"""

    def try_from(address):
        """Whether a job was added, and whether ours was deleted."""
        before = shared.http.get("/v1/jobs").json()["items"][0]["id"]
        with chromium.new_page() as page:
            page.goto(address)
            page.evaluate(attempts, [shared.url, job, list(data)])
        newest = shared.http.get("/v1/jobs").json()["items"][0]["id"]
        return newest != before, shared.http.get(job).status_code == 404

    assert try_from(stranger) == (False, False)
    assert try_from(f"{shared.url}/#new") == (True, True)


def test_the_page_allows_only_its_own_scripts_and_is_never_stale(shared):
    for path in ("/", "/static/js/main.js"):
        headers = shared.http.get(path).raise_for_status().headers
        assert headers["content-security-policy"].startswith("default-src 'self';")
        assert "unsafe" not in headers["content-security-policy"]
        assert headers["cache-control"] == "no-cache"
