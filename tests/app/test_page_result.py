"""Looking at a result and its events, in a real browser."""

import re
from datetime import datetime
from itertools import pairwise

import pytest
from playwright.sync_api import expect

from benchmarks.service import npz
from solver import demo_city

pytest_plugins = ["tests.app.browser"]
pytestmark = pytest.mark.browser

SELECTED = "#event-list [aria-current]"


@pytest.fixture
def address(solved):
    return solved.replace("/v1/jobs/", "/#job=") + "&list=all"


@pytest.fixture
def local_event(shared, solved):
    events = shared.http.get(f"{solved}/events").json()["items"]
    return next(event for event in events if event["scope"] == "location")


def in_words(moment):
    return f"{moment:%a} {moment.day} {moment:%b %Y, %H:%M}"


def test_a_link_reopens_the_view_and_back_undoes_each_step(visit, shared, address, local_event):
    tab = visit(shared, address)
    tab(f"#event-{local_event['rank']}").click()
    expect(tab("#series-title")).to_contain_text(local_event["name"])
    # The city is in New York and the browser in Tokyo.
    expect(tab("#story")).to_contain_text(in_words(datetime.fromisoformat(local_event["time"])))
    tab.unfold_filters()
    tab("#threshold").fill("6")
    tab.press("Enter")
    expect(tab("#legend")).to_contain_text("< 6")
    tab("#window [name=first]").fill("2025-01-13")
    tab.press("Enter")
    expect(tab("#whole-period")).to_be_visible()
    tab("#zoom-month").click()
    expect(tab("#zoom-month")).to_have_attribute("aria-pressed", "true")
    tab.drawn()
    assert tab.link.keys() == {"job", "list", "location", "event", "threshold", "from", "zoom"}

    other = visit(shared, tab.page.url.removeprefix(shared.url))
    other.drawn()
    other.unfold_filters()
    assert other("#result").inner_text() == tab("#result").inner_text()
    expect(other("#window [name=first]")).to_have_value("2025-01-13")
    expect(other(SELECTED)).to_contain_text(local_event["name"])
    picture = "canvas => canvas.toDataURL()"
    assert other("#chart canvas").evaluate(picture) == tab("#chart canvas").evaluate(picture)

    for _ in range(4):
        tab.page.go_back()
    expect(tab(SELECTED)).to_have_id("event-1")
    expect(tab("#threshold-reset")).to_be_disabled()
    expect(tab("#whole-period")).to_be_hidden()


def test_a_lower_threshold_finds_more_and_the_list_grows_on_demand(visit, shared, solved, address):
    total = shared.http.get(f"{solved}/events?threshold=1.5").json()["total"]
    tab = visit(shared, f"{address}&threshold=1.5")
    expect(tab("#event-count")).to_contain_text(f"{total:,} events")
    expect(tab("#event-list li")).to_have_count(50)
    tab("#more-events").click()
    expect(tab("#event-51")).to_be_focused()
    tab.unfold_filters()
    tab("#threshold").fill("1e6")
    tab.press("Enter")
    expect(tab("#no-events")).to_be_visible()
    expect(tab("#story")).to_contain_text("No event")


def test_local_and_city_wide_events_can_be_listed_apart(visit, shared, solved, address):
    events = shared.http.get(f"{solved}/events").json()["items"]
    tab = visit(shared, address)
    for choice, scope in (("local", "location"), ("citywide", "city")):
        names = [event["name"] for event in events if event["scope"] == scope]
        tab(f"#list-{choice}").click()
        expect(tab("#event-list strong")).to_have_text(names)
        assert 0 < len(names) < len(events)


def test_the_keyboard_reaches_every_panel(visit, shared, address):
    tab = visit(shared, address)
    tab.drawn()

    def tab_to(selector):
        for _ in range(40):
            tab.press("Tab")
            if tab(f"{selector}:focus").count():
                return
        pytest.fail(f"Tab does not reach {selector}")

    tab_to("#event-1")
    tab.press("ArrowDown", "ArrowDown")
    expect(tab(SELECTED)).to_have_id("event-3")
    expect(tab(SELECTED)).to_be_focused()
    tab.drawn()
    tab_to("#chart")
    tab.press("ArrowRight")
    expect(tab("#spoken")).to_contain_text(re.compile(r"Observed [\d,]+\. Expected"))
    for panel, arrows in [("#map", ["ArrowLeft", "ArrowUp"]), ("#heatmap", ["ArrowUp"])]:
        before = tab.link["location"]
        tab_to(f"{panel} .drawing")
        tab.press(*arrows)
        name = tab("#spoken").text_content().partition(". ")[0]
        tab.press("Enter")
        expect(tab("#series-title")).to_contain_text(name)
        tab.drawn()
        assert tab.link["location"] != before


def test_the_heat_map_opens_a_cell_and_zooms_on_a_drag(visit, shared, address, local_event):
    tab = visit(shared, address)
    tab.drawn()
    tab("#find").fill(local_event["location"])
    expect(tab("#rows-shown")).to_contain_text("1–1 of 1")
    box = tab("#heatmap canvas").bounding_box()
    labels, y = 170, box["y"] + box["height"] - 10

    def x_of(t):
        return box["x"] + labels + (box["width"] - labels) * t / (16 * 168)

    middle = local_event["t"] + local_event["slots"] / 2
    tab.page.mouse.click(x_of(middle), y)
    expect(tab(SELECTED)).to_have_id(f"event-{local_event['rank']}")
    tab.drawn()
    tab.page.mouse.move(x_of(7.5 * 24), y)
    tab.page.mouse.down()
    tab.page.mouse.move(x_of(20.5 * 24), y)
    tab.page.mouse.up()
    expect(tab("#window [name=first]")).to_have_value("2025-01-13")
    expect(tab("#window [name=last]")).to_have_value("2025-01-26")


def test_a_location_shows_a_city_wide_event_that_is_not_its_own(visit, shared, address):
    tab = visit(shared, f"{address}&location=D01&at=2025-03-14T12:00")
    expect(tab("#city-key")).to_be_visible()
    tab("#event-list button").filter(has_text="Whole city").first.click()
    expect(tab("#city-key")).to_be_hidden()


def test_one_location_with_no_dates_has_a_window_of_weeks(visit, shared):
    counts = demo_city(weeks=8, locations=1, events=False, gaps=False).Y
    counts[9:15, 2, 5] *= 5
    tab = visit(shared, shared.solve(npz(Y=counts))["links"]["page"])
    expect(tab("#event-list li").first).to_contain_text("Wed of week 6")
    tab("#grain-events").click()
    expect(tab("#story")).to_contain_text("above normal, Wed of week 6")
    expect(tab("#map")).to_be_hidden()
    tab("#window [name=last]").fill("5")
    tab.press("Enter")
    expect(tab("#event-list")).not_to_contain_text("week 6")
    tab.drawn()
    assert tab.link["to"] == f"t{5 * 168}"


def test_days_that_begin_at_six_keep_their_clock(visit, shared):
    city = demo_city(weeks=6, locations=2, events=False, gaps=False)
    days = city.Y.T.reshape(2, -1, 24)[..., 6:].copy()
    days[0, 16, 3:9] *= 6
    fields = {"axes": "location,day,slot", "step": "1h", "day_start": "06:00", "start": city.start}
    tab = visit(shared, shared.solve(npz(Y=days), **fields)["links"]["page"])
    expect(tab(SELECTED)).to_contain_text("Wed 22 Jan 2025, 09:00 · 6 h")


def test_5000_locations_come_a_page_at_a_time(visit, shared):
    many = demo_city(weeks=4, locations=5000, slots=2, events=False, gaps=False)
    job = shared.solve(npz(Y=many.Y, locations=many.locations, start=many.start))
    tab = visit(shared, job["links"]["page"] + "&location=*")
    expect(tab("#rows-shown")).to_contain_text("1–40 of 5,000")
    with tab.page.expect_response(re.compile("/heatmap")) as reply:
        tab("#rows-after").click()
    assert len({tile["location"] for tile in reply.value.json()["items"]}) == 41
    expect(tab("#rows-shown")).to_contain_text("41–80 of 5,000")
    tab("#find").fill("d4321")
    tab.press("Enter")
    expect(tab("#series-title")).to_have_text("D4321")


def test_an_open_dataset_follows_a_refresh(visit, shared):
    def refresh(locations):
        shared.solve(npz(Y=demo_city(weeks=4, locations=locations).Y), dataset="refreshed")

    refresh(2)
    tab = visit(shared, "/#dataset=refreshed")
    tab.drawn()
    refresh(3)
    expect(tab("#facts")).to_contain_text("3 locations")


def test_a_stale_link_says_what_is_gone(visit, shared, address):
    tab = visit(shared, f"{address}&location=Atlantis&from=nonsense&threshold=-1", refused=True)
    expect(tab("#trouble")).to_contain_text("There is no location 'Atlantis'")
    tab("#trouble a").click()
    tab.drawn()
    expect(tab("#trouble")).to_be_hidden()


@pytest.mark.parametrize("width", [360, 900])
def test_on_a_narrow_screen_nothing_overlaps_or_overflows(visit, shared, address, width):
    tab = visit(shared, address, width=width)
    tab.drawn()
    tab("#downloads summary").click()
    assert tab.page.evaluate("document.documentElement.scrollWidth") == width
    assert tab("#downloads div").bounding_box()["x"] >= 0
    series, events, heatmap = (
        tab(f"#{id}").bounding_box() for id in ("series", "events", "heatmap")
    )
    first, second = (events, series) if width < 760 else (series, events)
    assert first["y"] + first["height"] < second["y"] < heatmap["y"] - second["height"]


def test_on_a_phone_the_worst_episode_is_in_sight_and_dates_stay_apart(visit, shared, address):
    tab = visit(shared, address.removesuffix("&list=all"), width=360)
    tab.page.set_viewport_size({"width": 360, "height": 700})
    tab.drawn()
    expect(tab(SELECTED)).to_be_in_viewport(ratio=1)
    # Every label that the series and the heat map draw, as it lies on its canvas.
    tab.page.evaluate("""() => {
        window.labels = [];
        const { fillText } = CanvasRenderingContext2D.prototype;
        CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
            const { actualBoundingBoxLeft: left, actualBoundingBoxRight: right } =
                this.measureText(text);
            const panel = `${this.canvas.closest("section")?.id} ${this.canvas.width}`;
            if (/(Jan|Feb|Mar|Apr)($| 2)/.test(text)) labels.push([panel, x - left, x + right]);
            fillText.call(this, text, x, y);
        };
    }""")
    gaps = []
    for width in (380, 480, 600):
        tab.page.evaluate("labels.length = 0")
        tab.page.set_viewport_size({"width": width, "height": 700})
        tab.page.wait_for_function("() => new Set(labels.map(([panel]) => panel)).size >= 2")
        drawn = sorted(set(map(tuple, tab.page.evaluate("labels"))))
        gaps += [b[1] - a[2] for a, b in pairwise(drawn) if a[0] == b[0]]
    assert min(gaps) >= 8
