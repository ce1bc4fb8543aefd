"""The page's screens under the rules of axe-core."""

import pytest
from playwright.sync_api import expect

from app.service.demo import city_files
from benchmarks.live.feed import append

axe = pytest.importorskip("axe_playwright_python.sync_playwright")
pytest_plugins = ["tests.app.browser"]
pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def address(shared, town):
    """The demo city, live, with its lasting shift open."""
    files = {role: file.getvalue() for role, file in city_files(town).items()}
    shared.solve(**files, dataset="accessible")
    end = shared.http.get("/v1/datasets/accessible").json()["end"][:16]
    append(shared, "accessible", [{"time": end, "location": town.locations[0], "value": 20}])
    return "/#dataset=accessible&severity=all"


@pytest.mark.parametrize(("scheme", "width"), [("light", 1440), ("dark", 360)])
def test_no_screen_breaks_a_rule(visit, shared, address, scheme, width):
    def faults():
        found = axe.Axe().run(tab.page).response["violations"]
        return {rule["id"]: [node["target"] for node in rule["nodes"]] for rule in found}

    tab = visit(shared, address, width=width)
    tab.page.emulate_media(color_scheme=scheme)
    expect(tab("#now button").first).to_be_visible()
    tab.unfold_filters()
    tab("#impact summary").click()
    tab("#impact .primary").click()
    expect(tab("#neighbours")).to_be_visible()
    tab.drawn()
    assert tab.page.evaluate("document.documentElement.scrollWidth") == width
    assert faults() == {}
    tab("#silence").click()
    assert faults() == {}
    tab.press("Escape")
    tab("nav a.primary").click()
    tab.choose("data", b"time,site,cars,vans\n2024-01-01 08:00,Quay,3,4\n")
    expect(tab("#first-rows")).to_be_visible()
    assert faults() == {}
    assert tab.page.evaluate("document.documentElement.scrollWidth") == width
