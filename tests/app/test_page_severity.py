"""Severity on the page, in a real browser."""

import csv
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from app.service.demo import city_files
from solver.findings.table import SEVERITIES
from tests.app.api.checks import items
from tests.app.page_checks import ROWS, SELECTED, expect_rows, pixels

pytest_plugins = ["tests.app.browser"]
pytestmark = pytest.mark.browser

THRESHOLD = 3.5  # Low enough for some minor episodes.


@pytest.fixture(scope="module")
def path(shared, town):
    files = {role: file.getvalue() for role, file in city_files(town).items()}
    return shared.solve(**files)["links"]["self"]


@pytest.fixture
def address(path):
    return f"{path.replace('/v1/jobs/', '/#job=')}&threshold={THRESHOLD}"


@pytest.fixture
def listed(shared, path):
    usual = {"kind": "incident,shift", "threshold": THRESHOLD, "limit": 50}
    return lambda **query: items(shared, f"{path}/episodes", **{**usual, **query})


def doctor(tab, **fields):
    """Give every episode that the page is sent these fields."""

    def answer(route):
        reply = route.fetch()
        body = reply.json()
        for episode in body.get("items", [body]):
            episode.update(fields)
        route.fulfill(response=reply, json=body)

    tab.drawn()
    tab.page.route(re.compile("/episodes"), answer)
    tab.page.reload()
    tab.drawn()


def test_each_row_has_its_word_and_no_colour_from_its_score(visit, shared, address, listed):
    tab, episodes = visit(shared, f"{address}&severity=all"), listed()
    assert len({episode["severity"] for episode in episodes}) > 1
    expect(tab(f"{ROWS} .severity")).to_have_text([e["severity"].title() for e in episodes])
    expect(tab(f"{ROWS} .score")).to_have_count(0)


def test_it_opens_on_counts_with_minor_episodes_a_click_away(visit, shared, address, listed):
    tab = visit(shared, address)
    serious = listed(severity="major,critical")
    expect_rows(tab, serious)
    counts = [f"{len(listed(severity=name))} {name}" for name in SEVERITIES[::-1]]
    expect(tab("#severities button")).to_have_text(counts)
    expect(tab("#event-count")).to_have_text(f"{len(serious)} of {len(listed())} episodes")
    with tab.download("Episodes").open(newline="") as file:
        assert [row["id"] for row in csv.DictReader(file)] == [e["id"] for e in serious]
    tab("#severity-minor").click()
    expect_rows(tab, listed(severity="minor"))
    tab.page.reload()
    expect(tab("#severity-minor")).to_have_attribute("aria-pressed", "true")
    tab("#severity-minor").click()
    tab("#minor-too").click()
    expect_rows(tab, listed())
    tab("#grain-events").click()
    expect(tab("#severities")).to_be_hidden()


def test_a_link_to_a_minor_episode_lists_it(visit, shared, address, listed):
    minor = listed(severity="minor")[0]
    tab = visit(shared, f"{address}&episode={minor['id']}")
    expect(tab(SELECTED)).to_have_id(f"episode-{minor['id']}")
    tab(ROWS).first.click()
    expect(tab(SELECTED)).to_have_id(f"episode-{listed()[0]['id']}")
    expect_rows(tab, listed())


def test_the_list_and_its_counts_narrow_to_a_place(visit, shared, path, address, listed):
    member = listed(scope="area")[0]["locations"][-1]
    (place,) = items(shared, f"{path}/locations", location=member)
    tab = visit(shared, address)
    tab("#place").select_option(label=place["name"])
    expect_rows(tab, listed(location=member, severity="major,critical"))
    critical = listed(location=member, severity="critical")
    expect(tab("#severity-critical")).to_have_text(f"{len(critical)} critical")
    expect(tab("#caption")).to_contain_text(place["name"])
    assert tab.link["place"] == member


def test_a_place_with_only_a_fault_leads_to_it(visit, shared, address, listed):
    faults = listed(kind="fault")
    quiet = (f for f in faults if not listed(location=f["location"], kind="incident,shift,planned"))
    place = next(quiet)["location"]
    tab = visit(shared, f"{address}&place={place}")
    expect(tab("#story")).to_contain_text("The list is empty")
    own = listed(kind="fault", location=place)
    tab.page.get_by_role("button", name=f"Show {len(own)} under Sensors").click()
    expect_rows(tab, own)
    expect(tab("#elsewhere")).to_be_hidden()


@pytest.mark.parametrize("severity", SEVERITIES)
def test_the_chart_marks_an_episode_in_its_colour_alone(visit, shared, address, severity):
    tab = visit(shared, address)
    doctor(tab, severity=severity)
    expect(tab("#series-severity")).to_have_text(severity.title())
    for other in SEVERITIES:
        assert (pixels(tab, "#chart canvas", f"--{other}") > 20) == (other == severity)
        expect(tab(f"#{other}-key")).to_be_visible(visible=other == severity)
    tab("#chart").press("ArrowRight")
    expect(tab("#tip")).to_contain_text(f"{severity.title()} episode")


def test_a_row_gives_the_figure_of_its_sentence(visit, shared, address, listed):
    tab = visit(shared, f"{address}&severity=all")
    assert any("times" in episode["figure"] for episode in listed())
    for episode in listed():
        assert episode["figure"] in episode["text"]
        expect(tab(f"#episode-{episode['id']} .facts")).to_contain_text(episode["figure"])


def test_a_miscount_is_worded_as_one(visit, shared, address):
    tab = visit(shared, f"{address}&list=sensors")
    doctor(tab, label="miscount", figure="76% above its usual count")
    expect(tab(f"{SELECTED} .facts")).to_contain_text("76% above its usual count")
    expect(tab("#series-tags")).to_contain_text("Miscounting")


def contrast(*colours):
    """The ratio of WCAG 2, for two colours like ``rgb(1, 2, 3)``."""
    values = np.array([re.findall(r"\d+", colour)[:3] for colour in colours], float) / 255
    linear = np.where(values <= 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)
    dark, light = sorted(linear @ [0.2126, 0.7152, 0.0722])
    return (light + 0.05) / (dark + 0.05)


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_words_and_marks_have_enough_contrast(visit, shared, address, scheme):
    tab = visit(shared, address)
    tab.page.emulate_media(color_scheme=scheme)
    tab.drawn()
    probe = """([name, variable]) => {
        const node = document.body.appendChild(document.createElement("span"));
        node.className = name;
        node.style.borderColor = `var(--${variable})`;
        const { color, backgroundColor, borderColor } = getComputedStyle(node);
        return [color, backgroundColor, borderColor];
    }"""
    card, *rows = (tab.page.evaluate(probe, ["", name])[2] for name in ("card", "hover", "chosen"))
    for severity in SEVERITIES:
        word, ground, mark = tab.page.evaluate(probe, [f"severity {severity}", severity])
        grounds = [card, *rows] if ground == "rgba(0, 0, 0, 0)" else [ground]
        assert min(contrast(word, behind) for behind in grounds) >= 4.5
        assert contrast(mark, card) >= 3
