"""The shipped configuration in a real nginx, and a bare one that takes the prefix off."""

import re
import subprocess
from pathlib import Path

import httpx
import pytest

from benchmarks.service import until
from tests.forked_service import ForkedService
from tests.tools import free_port, program

SHIPPED = Path(__file__).parents[2] / "deploy" / "nginx" / "logss.conf"
KEY = {"Authorization": "Bearer a-key"}
FOLDERS = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


@pytest.fixture(scope="module")
def proxies(tmp_path_factory):
    nginx, folder = program("nginx"), tmp_path_factory.mktemp("nginx")
    ports = {"shipped": free_port(), "stripping": free_port()}
    with ForkedService(folder, workers=1, root_path="/logss/", api_keys="a-key") as service:
        (folder / "nginx.conf").write_text(f"""
            daemon off; master_process off; pid nginx.pid; events {{}}
            http {{
                access_log off; {" ".join(f"{name}_temp_path {name};" for name in FOLDERS)}
                server {{
                    listen 127.0.0.1:{ports["shipped"]};
                    {SHIPPED.read_text().replace("http://127.0.0.1:8000", service.url)}
                }}
                server {{
                    listen 127.0.0.1:{ports["stripping"]};
                    location /logss/ {{ proxy_pass {service.url}/; }}
                }}
            }}""")
        command = [nginx, "-p", folder, "-c", folder / "nginx.conf", "-e", folder / "error.log"]
        with subprocess.Popen(command) as process:
            try:
                yield {kind: f"http://127.0.0.1:{port}" for kind, port in ports.items()}
            finally:
                process.terminate()


@pytest.fixture(params=["shipped", "stripping"])
def proxy(request, proxies):
    with httpx.Client(base_url=proxies[request.param], timeout=120, trust_env=False) as client:
        until(lambda: client.get("/logss/readyz").status_code == 200)
        yield client


@pytest.fixture(scope="module")
def submitted(proxies, city_npz):
    """The reply to the README's upload, whose job has ended."""
    url = f"{proxies['shipped']}/logss/v1/jobs"
    until(lambda: httpx.get(url, headers=KEY, trust_env=False).status_code == 200)
    reply = httpx.post(
        url,
        files={"data": city_npz},
        data={"dataset": "town"},
        headers={**KEY, "Prefer": "wait=60"},
        timeout=120,
        trust_env=False,
    )
    poll = {**KEY, "Prefer": "wait=1"}
    url += f"/{reply.json()['id']}"
    until(lambda: httpx.get(url, headers=poll, trust_env=False).json()["finished_at"])
    return reply


def test_every_address_keeps_the_prefix(proxy, submitted):
    assert submitted.headers["location"] == f"/logss/v1/jobs/{submitted.json()['id']}"
    job = proxy.get(submitted.headers["location"], headers=KEY).json()
    (dataset,) = proxy.get("/logss/v1/datasets", headers=KEY).json()["items"]
    for links in (job["links"], dataset["links"], dataset["job"]["links"]):
        assert all(link.startswith("/logss/") for link in links.values())
        for name in ("self", "events", "arrays", "page"):
            assert proxy.get(links[name], headers=KEY).status_code == 200
    moved = proxy.get("/logss/v1/jobs/?limit=1", headers=KEY)
    assert moved.headers["location"] == "/logss/v1/jobs?limit=1"
    first = proxy.get(job["links"]["top"], params={"limit": 2}, headers=KEY)
    assert first.json()["next"] == first.links["next"]["url"]
    assert proxy.get(first.json()["next"], headers=KEY).json()["items"][0]["rank"] == 3


def test_the_page_and_the_docs_load_with_no_key_and_the_rest_does_not(proxy):
    page = re.findall(r'(?:src|href)="(static/[^"]+)"', proxy.get("/logss/").text)
    docs = re.findall(r"""["'](/[^"']+\.(?:js|css|json))["']""", proxy.get("/logss/docs").text)
    assert page and len(docs) == 3
    for path in [*(f"/logss/{name}" for name in page), *docs]:
        assert proxy.get(path).status_code == 200
    assert proxy.get("/logss/openapi.json").json()["servers"] == [{"url": "/logss"}]
    assert proxy.get("/logss/v1/jobs").status_code == 401
    assert proxy.put("/logss/v1/jobs", headers=KEY).headers["allow"] == "POST, GET"


def test_an_upload_over_nginxs_own_limit_arrives(proxies, submitted):
    url = f"{proxies['shipped']}/logss/v1/jobs"
    reply = httpx.post(url, files={"data": bytes(3 * 10**6)}, headers=KEY, trust_env=False)
    assert reply.json()["status"] == 422


def test_a_wait_ends_before_nginx_gives_up(submitted):
    assert int(submitted.headers["preference-applied"].removeprefix("wait=")) < 60


def test_every_prefer_line_is_read(proxy, submitted):
    lines = [*KEY.items(), ("Prefer", "respond-async"), ("Prefer", "wait=7")]
    reply = proxy.get(submitted.headers["location"], headers=lines)
    assert reply.headers["preference-applied"] == "wait=7"


@pytest.mark.parametrize("path", ["v1/datasets/town/events", "static/js/main.js"])
def test_a_304_varies_as_its_200_does(proxy, submitted, path):
    full = proxy.get(f"/logss/{path}", headers=KEY)
    again = proxy.get(f"/logss/{path}", headers={**KEY, "If-None-Match": full.headers["etag"]})
    assert again.status_code == 304
    assert "Accept-Encoding" in again.headers["vary"]
    assert again.headers["vary"] == full.headers["vary"]
