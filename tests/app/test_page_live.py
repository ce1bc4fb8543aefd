"""A live dataset on the page, in a real browser."""

from datetime import datetime, timedelta

import pytest
from playwright.sync_api import expect

from benchmarks.service import npz
from solver import demo_city
from tests.app.api.checks import by_location, items

pytest_plugins = ["tests.app.browser"]
pytestmark = pytest.mark.browser

CITY = demo_city(weeks=7, locations=6, events=False, gaps=False)
FITTED = 6 * 168
NOTE = "<img src=x onerror=alert(1)><b>Crew</b> sent"


@pytest.fixture
def name(shared, request):
    """Six weeks, with one surge in the third."""
    counts = CITY.Y[:, :, :6].copy()
    counts[9:17, 2, 2, 0] *= 6
    name = request.node.name[-30:].lstrip("_")
    shared.solve(npz(Y=counts, start=CITY.start, locations=CITY.locations), dataset=name)
    return name


def send(service, name, hours, surge_at=None):
    start, series = datetime.fromisoformat(CITY.start), by_location(CITY.Y)
    readings = [
        {
            "time": (start + timedelta(hours=FITTED + hour)).isoformat(),
            "location": location,
            "value": float(series[row, FITTED + hour]) * (4 if location == surge_at else 1),
        }
        for row, location in enumerate(CITY.locations)
        for hour in hours
    ]
    path = f"/v1/datasets/{name}/readings"
    reply = service.http.post(path, json={"readings": readings}, headers={"Prefer": "wait=50"})
    assert reply.json()["status"] == "succeeded", reply.text


def test_the_page_follows_new_readings_and_leaves_a_note_in_the_making(visit, shared, name):
    tab = visit(shared, f"/#dataset={name}&severity=all")
    tab.drawn()
    expect(tab("#pulse")).to_be_hidden()
    tab.page.evaluate("window.sameVisit = true")
    noted = tab("#event-list [aria-current]").get_attribute("id").removeprefix("episode-")
    tab("#annotate").click()
    tab("#note-input").fill("half a thou")

    send(shared, name, range(9))
    expect(tab("#pulse")).to_contain_text("Live Last reading Mon 17 Feb 2025, 08:00, received")
    expect(tab("#sort")).to_have_value("newest")
    send(shared, name, range(9, 12), surge_at=CITY.locations[3])
    newest = tab("#event-list button").first
    expect(newest).to_contain_text(CITY.locations[3])
    expect(newest).to_contain_text("Ongoing")
    expect(newest).to_have_attribute("aria-current", "true")
    expect(tab("#facts")).to_contain_text("to Mon 17 Feb 2025, 12:00")

    tab.page.keyboard.type("ght")
    tab("#note-dialog .primary").click()
    expect(tab("#note")).to_have_text("half a thought")
    assert shared.http.get(f"/v1/datasets/{name}/episodes/{noted}").json()["note"]
    assert tab.page.evaluate("window.sameVisit")


def test_a_click_is_not_lost_to_readings_that_come_in_the_middle_of_it(visit, shared, name):
    send(shared, name, range(2))
    tab = visit(shared, f"/#dataset={name}")
    tab.drawn()
    expect(tab("#story")).to_contain_text("This is the latest")
    tab("#list-sensors").hover()
    tab.page.mouse.down()
    with tab.page.expect_response(lambda reply: "/episodes?" in reply.url):
        send(shared, name, [2])
    tab.page.wait_for_timeout(500)
    tab.page.mouse.up()
    expect(tab("#list-sensors")).to_have_attribute("aria-pressed", "true")
    expect(tab("#pulse")).to_contain_text("02:00")


def test_a_quiet_feed_shows_its_forecast_and_says_when_it_stops(visit, shared, name):
    send(shared, name, range(9))
    tab = visit(shared, f"/#dataset={name}&location=*&at=2025-02-17T08:00")
    tab.drawn()
    tab("#chart").press("ArrowRight")
    tab("#chart").press("ArrowRight")
    expect(tab("#spoken")).to_contain_text("09:00. Forecast. Expected")
    tab.page.clock.set_fixed_time(datetime.now() + timedelta(hours=3, minutes=30))
    expect(tab("#pulse")).to_contain_text("Feed stopped")
    expect(tab("#pulse")).to_contain_text("received 3 h ago")


def test_operators_acknowledge_annotate_and_dismiss_and_see_each_other(visit, shared, name):
    def stored():
        episode = items(shared, f"/v1/datasets/{name}/episodes")[0]
        return episode["status"], episode["note"] or None

    tab, other = (visit(shared, f"/#dataset={name}") for _ in range(2))
    tab("#mark-acknowledged").click()
    expect(tab("#series-tags")).to_have_text("Acknowledged")
    tab("#annotate").click()
    tab("#note-input").fill(NOTE)
    tab("#note-dialog .primary").click()
    for page in (tab, other):
        expect(page("#note")).to_have_text(NOTE)
        expect(page("#event-list .note")).to_have_text(NOTE)
        expect(page("main img, main b")).to_have_count(0)
    assert stored() == ("acknowledged", NOTE)

    tab("#mark-dismissed").click()
    expect(tab("#event-list button.dismissed")).to_have_count(1)
    tab.unfold_filters()
    tab("#status").select_option("open")
    expect(tab("#event-list button.dismissed")).to_have_count(0)
    tab("#status").select_option("dismissed")
    expect(tab("#event-list button.dismissed")).to_have_count(1)
    expect(tab("#mark-dismissed")).to_have_attribute("aria-pressed", "true")
    tab("#mark-dismissed").click()
    expect(tab("#no-events")).to_be_visible()
    assert stored() == ("open", NOTE)


def test_what_is_open_now_stands_above_any_list(visit, shared, name):
    send(shared, name, range(9))
    tab = visit(shared, f"/#dataset={name}&list=sensors")
    expect(tab("#now")).to_have_text("Nothing is open now")
    send(shared, name, range(9, 12), surge_at=CITY.locations[3])
    (surge,) = (e for e in items(shared, f"/v1/datasets/{name}/episodes") if e["ongoing"])
    expect(tab("#now-title")).to_have_text("1 open now")
    expect(tab("#now button")).to_contain_text(surge["figure"])
    tab("#now button").click()
    expect(tab("#story")).to_have_text(surge["text"])
    tab("#mark-dismissed").click()
    expect(tab("#now")).to_have_text("Nothing is open now")


def test_an_episode_silences_its_place_and_joins_the_calendar(visit, shared, name):
    path = f"/v1/datasets/{name}"
    tab = visit(shared, f"/#dataset={name}", refused=True)
    tab("#silence").click()
    tab("#silence-dialog [name=note]").fill(NOTE)
    tab("#silence-dialog [name=end]").fill("2025-01-01T00:00")
    tab.press("Enter")
    expect(tab("#silence-dialog [role=alert]")).to_contain_text("must be after")
    tab("#silence-dialog [name=end]").fill("2025-02-20T06:00")
    tab("#silence-dialog .primary").click()
    expect(tab(".silence")).to_contain_text(f"to Thu 20 Feb 2025, 06:00: {NOTE}")
    (silence,) = items(shared, f"{path}/silences")
    assert (silence["location"], silence["start"][:13]) == ([CITY.locations[0]], "2025-02-17T00")
    tab(".silence button").click()
    expect(tab(".silence")).to_have_count(0)
    assert items(shared, f"{path}/silences") == []

    tab("#plan").click()
    tab.page.keyboard.type(NOTE)
    tab.press("Enter")
    expect(tab("#list-planned")).to_have_attribute("aria-pressed", "true")
    expect(tab("#series-title")).to_have_text(NOTE)
    expect(tab("main img, main b")).to_have_count(0)
    assert [e["label"] for e in items(shared, f"{path}/episodes", kind="planned")] == [NOTE]


def test_a_shift_at_one_of_two_numbered_counters_joins_the_calendar(visit, shared):
    counts = demo_city(weeks=10, locations=2, events=False, gaps=False).Y
    counts[:, :, 7:, 1] //= 2
    shared.solve(npz(Y=counts, start=CITY.start, locations=["73", "74"]), dataset="bridge")
    tab = visit(shared, "/#dataset=bridge&location=*")
    expect(tab("#series-title")).to_have_text("Both locations")
    tab("#event-list button").filter(has_text="Lasting shift").click()
    expect(tab("#series-title")).to_have_text("Location 74")
    tab("#plan").click()
    tab.page.keyboard.type("Works")
    tab.press("Enter")
    expect(tab("#series-title")).to_have_text("Works")
    assert items(shared, "/v1/datasets/bridge/episodes", kind="shift") == []
