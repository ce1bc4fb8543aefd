"""Episodes on the page, in a real browser."""

import csv
import re
import struct
import zipfile
import zlib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from math import asinh, pi, radians, tan
from threading import Thread
from types import SimpleNamespace

import numpy as np
import pytest
from playwright.sync_api import expect

from app.service import demo_road
from app.service.demo import city_files
from benchmarks.service import npz, until
from solver import demo_city
from tests.app.api.checks import items
from tests.app.page_checks import ROWS, SELECTED, expect_rows, pixels
from tests.stored_jobs import restore, snapshot_path

pytest_plugins = ["tests.app.browser"]
pytestmark = pytest.mark.browser

HOLIDAY = "<img src=x onerror=alert(1)><b>Fair</b>"
INCIDENTS = {"kind": "incident,shift", "severity": "major,critical"}


@pytest.fixture(scope="module")
def path(shared, town):
    """The demo city, with markup for its holiday's name."""
    files = {role: file.getvalue() for role, file in city_files(town).items()}
    (name,) = [entry.label for entry in town.happenings if entry.kind == "planned"]
    files["calendar"] = files["calendar"].replace(name.encode(), HOLIDAY.encode())
    return shared.solve(**files)["links"]["self"]


@pytest.fixture
def address(path):
    return path.replace("/v1/jobs/", "/#job=")


def test_a_bare_address_waits_for_the_demos_city(visit, serve, city_npz):
    service = serve()
    service.solve(city_npz, dataset=demo_road.OPTIONS["dataset"])
    tab = visit(service, "/")
    expect(tab("#run")).to_be_visible()
    service.solve(city_npz, dataset="demo-city")
    expect(tab("#result-title")).to_have_text("demo-city")


def test_a_newcomer_sees_the_demo_citys_episodes_at_once(visit, serve):
    service = serve("--demo")
    until(lambda: service.http.get("/v1/datasets/demo-city").is_success)
    tab = visit(service, "/")
    tab.drawn()
    assert tab.link == {"dataset": "demo-city"}
    episodes = items(service, "/v1/datasets/demo-city/episodes", **INCIDENTS)
    expect_rows(tab, episodes)
    expect(tab(SELECTED)).to_have_id(f"episode-{episodes[0]['id']}")
    expect(tab("#story")).to_have_text(episodes[0]["text"])
    expect(tab("#result-title")).to_have_text("demo-city")
    expect(tab("#pulse")).to_be_hidden()

    tab.page.goto(f"{service.url}/#dataset=demo-road")
    expect(tab("#heat-road")).to_have_attribute("aria-pressed", "true")
    expect(tab(SELECTED)).to_contain_text("vehicle-hours")
    expect(tab("#legend")).to_contain_text("Speed")
    for colour in ("--down-3", "--up-3"):  # The queue, and its outline
        assert pixels(tab, "#heatmap canvas", colour) > 200
    tab("#heatmap .drawing").press("ArrowDown")
    expect(tab("#tip strong")).to_have_text("Junction 7")  # Next upstream of the head


def test_tabs_sorting_and_direction_list_what_the_api_does(visit, shared, path, address):
    def episodes(**query):
        return items(shared, f"{path}/episodes", **query)

    tab = visit(shared, address)
    tab("#sort").select_option("newest")
    expect_rows(tab, episodes(**INCIDENTS, sort="-time"))
    tab.unfold_filters()
    tab("#direction").select_option("down")
    drops = episodes(**INCIDENTS, sort="-time", direction="down")
    expect_rows(tab, drops)
    with tab.download("Episodes").open(newline="") as file:
        assert [row["id"] for row in csv.DictReader(file)] == [drop["id"] for drop in drops]
    tab("#list-planned").click()
    expect_rows(tab, episodes(kind="planned"))
    expect(tab("#series-title")).to_have_text(HOLIDAY)
    expect(tab("#story")).to_contain_text(HOLIDAY)
    expect(tab("main img, main b")).to_have_count(0)
    tab.page.go_back()
    expect_rows(tab, drops)


def test_one_click_shows_an_episode_whole_and_its_events_lead_back(visit, shared, path, address):
    area, *_ = items(shared, f"{path}/episodes", scope="area", kind="incident")
    names = {place["location"]: place["name"] for place in items(shared, f"{path}/locations")}
    members = [names[location] for location in area["locations"]]
    tab = visit(shared, address)
    tab.drawn()
    tab(f"#episode-{area['id']}").click()
    expect(tab("#members button")).to_have_text(members)
    expect(tab("#map .drawing")).to_have_attribute(
        "aria-description", re.compile(", ".join(members))
    )
    expect(tab("#heat-selection")).to_have_attribute("aria-pressed", "true")
    tab.drawn()
    assert tab.link["episode"] == area["id"]
    for index, name in enumerate(members):
        assert pixels(tab, f"#member-{index} canvas", "--up-3") > 0
        tab("#heatmap .drawing").press("ArrowDown" if index else "ArrowRight")
        expect(tab("#tip strong")).to_have_text(name)

    tab("#member-1").click()
    expect(tab("#caption")).to_contain_text(members[1])
    expect(tab(SELECTED)).to_have_id(f"episode-{area['id']}")

    tab("#grain-events").click()
    event = next(e for e in items(shared, f"{path}/events") if e["episode"] == area["id"])
    tab(f"#event-{event['rank']}").click()
    expect(tab("#series-title")).to_contain_text(event["name"])
    tab("#its-episode").click()
    expect(tab("#story")).to_have_text(area["text"])


def test_a_storm_colours_the_map_and_a_span_is_measured(visit, shared, path, address):
    storm, *_ = items(shared, f"{path}/episodes", scope="city", kind="incident")
    tab = visit(shared, f"{address}&episode={storm['id']}", refused=True)
    tab.drawn()
    expect(tab(SELECTED)).not_to_contain_text("places")
    expect(tab("#map .legend")).to_contain_text("against normal")
    assert pixels(tab, "#map canvas", "--down-3") > 1000 > 50 * pixels(tab, "#map canvas", "--dot")

    place = items(shared, f"{path}/locations")[3]
    span = {"from": "2025-03-03T00:00", "to": "2025-03-10T00:00"}
    chosen, *beside = items(shared, f"{path}/impact", location=place["location"], **span)
    tab("#impact summary").click()
    tab("#another-place").select_option(place["location"])
    tab("#impact [name=first]").fill(span["from"])
    tab("#impact [name=last]").fill(span["to"])
    tab("#impact .primary").click()
    tab.page.reload()
    expect(tab("#impact-text")).to_have_text(chosen["text"])
    assert beside
    expect(tab("#neighbours tbody th")).to_have_text([row["name"] for row in beside])
    expect(tab("#reference canvas")).to_be_visible()
    expect(tab("#map-selection")).to_have_text("This span")
    tab("#impact [name=first]").fill("2025-01-06T00:00")
    tab("#impact .primary").click()
    expect(tab("#impact [role=alert]")).to_contain_text("nothing shows what is normal")
    expect(tab("#reference")).to_be_hidden()


def test_a_link_to_an_episode_that_is_gone_opens_the_rest(visit, shared, address):
    tab = visit(shared, f"{address}&episode=0000000000000000", refused=True)
    expect(tab("#toast")).to_contain_text("no longer")
    expect(tab(SELECTED)).to_be_visible()


def test_gaps_show_and_the_period_ends_with_the_data(visit, shared):
    city = demo_city(weeks=6, locations=3, events=False, gaps=False)
    counts = city.Y.astype(float)
    counts[:, 2:, 5] = counts[:, :, 2, 1] = np.nan
    job = shared.solve(npz(Y=counts, start=city.start, locations=city.locations))
    tab = visit(shared, f"{job['links']['page']}&list=sensors&location={city.locations[1]}")
    tab.drawn()
    expect(tab("#facts")).to_contain_text("Mon 6 Jan 2025 to Tue 11 Feb 2025")
    expect(tab("#missing-key")).to_be_visible()
    expect(tab("#health li")).to_have_text([re.compile(f"^{city.locations[1]}")])
    assert pixels(tab, "#heatmap canvas", "--card") > 500  # What lies between the hatching


def test_the_sensors_tab_shows_a_dead_sensor_as_faulty(visit, shared, path, address):
    (dead,) = items(shared, f"{path}/episodes", kind="fault", direction="down", min_score=1)
    tab = visit(shared, address)
    tab.drawn()
    expect(tab("#fault-key")).to_be_hidden()
    tab("#list-sensors").click()
    tab(f"#episode-{dead['id']}").click()
    expect(tab("#series-tags")).to_have_text("Reads zero")
    expect(tab("#heat-selection")).to_have_attribute("aria-pressed", "true")
    expect(tab("#health")).to_contain_text(dead["name"])
    tab.drawn()
    for panel in ("#chart", "#map", "#heatmap"):
        assert pixels(tab, f"{panel} canvas", "--fault") > 20, panel


def test_warnings_fold_into_one_line(visit, shared):
    city = demo_city(weeks=2, locations=3, events=False, gaps=False)
    counts = city.Y.astype(float)
    counts[..., 0], counts[:, :3, 0, 1] = 0, -1
    job = shared.solve(npz(Y=counts))
    assert len(job["warnings"]) > 1
    tab = visit(shared, job["links"]["page"], width=700)
    expect(tab("#notices summary")).to_contain_text(f"{len(job['warnings'])} warnings")
    assert tab("#notices").bounding_box()["height"] < 40
    tab("#notices summary").click()
    for warning in job["warnings"]:
        expect(tab("#notices li").get_by_text(warning["message"].replace("`", ""))).to_be_visible()


def test_a_result_of_format_1_shows_its_episodes(visit, serve, redis_server):
    with zipfile.ZipFile(snapshot_path(1)) as archive:
        restore(archive, redis_server.client)
    service = serve(redis_url=redis_server.url, workers=0)
    tab = visit(service, "/#dataset=kept&threshold=2&severity=all")
    tab.drawn()
    query = {"kind": "incident,shift", "threshold": 2, "limit": 50}
    expect_rows(tab, items(service, "/v1/datasets/kept/episodes", **query))
    tab.page.close()  # Before its Redis goes.


def png(rgb):
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", 1, 1, 8, 2, 0, 0, 0))
    body = chunk(b"IDAT", zlib.compress(bytes([0, *rgb])))
    return b"\x89PNG\r\n\x1a\n" + header + body + chunk(b"IEND", b"")


@pytest.fixture
def listen():
    """Starts a server on loopback, whose ``answer(path)`` gives a status, a type and a body."""
    servers = []

    def start(answer):
        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                status, kind, body = answer(self.path)
                self.send_response(status)
                self.send_header("Content-Type", kind)
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *arguments):
                pass

        servers.append(ThreadingHTTPServer(("127.0.0.1", 0), Handler))
        Thread(target=servers[-1].serve_forever, args=[0.02]).start()
        return f"http://127.0.0.1:{servers[-1].server_port}"

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def test_streets_come_from_the_operators_address_and_only_as_pictures(
    visit, serve, shared_server, listen, town, address
):
    asked = []
    tiles = listen(lambda path: asked.append(path) or (200, "image/png", png([0, 200, 0])))
    settings = {"map_tiles": tiles + "/{z}/{x}/{y}.png", "map_credit": "© <b>Mappers</b>"}
    service = serve(redis_url=shared_server.url, workers=0, **settings)
    policy = service.http.get("/").headers["content-security-policy"]
    assert policy.startswith("default-src 'self';") and policy.endswith(f"img-src 'self' {tiles}")
    tab = visit(service, address, also=tiles)
    tab.drawn()
    expect(tab("#map-credit")).to_have_text("© <b>Mappers</b>")
    tab.page.wait_for_load_state("networkidle")
    scale = 2 ** int(asked[0].split("/")[1])
    for latitude, longitude in zip(town.latitudes, town.longitudes, strict=True):
        x, y = longitude / 360 + 0.5, 0.5 - asinh(tan(radians(latitude))) / (2 * pi)
        assert f"/{scale.bit_length() - 1}/{int(x * scale)}/{int(y * scale)}.png" in asked
    assert len(asked) <= 16


def test_the_page_works_under_a_proxys_prefix(visit, shared, listen, address):
    def forward(path):
        if not path.startswith("/traffic/"):
            return 404, "text/plain", b""
        reply = shared.http.get(path.removeprefix("/traffic"))
        return reply.status_code, reply.headers["content-type"], reply.content

    tab = visit(SimpleNamespace(url=f"{listen(forward)}/traffic"), address)
    tab(ROWS).nth(1).click()
    expect(tab("#heat-selection")).to_have_attribute("aria-pressed", "true")
    tab.drawn()
    tab("nav a.primary").click()
    expect(tab("#field-calendar")).to_be_attached()
