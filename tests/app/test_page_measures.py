"""Several measures and the weather on the page, in a real browser."""

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.app.page_checks import SELECTED, pixels
from tests.road import DAY, csv, frame, road
from tests.town import Town

pytest_plugins = ["tests.app.browser"]
pytestmark = pytest.mark.browser

SPEED = "<b>speed</b>"


def test_an_episode_opens_on_the_measure_that_departed_and_others_can_be_shown(visit, shared):
    values = road()
    values[1, 9 * DAY + 50 : 9 * DAY + 56, 1] *= 0.2
    table = frame(values).rename(columns={"speed": SPEED})
    job = shared.solve(csv(table), measures=f"flow,{SPEED}")
    tab = visit(shared, job["links"]["page"])
    expect(tab("#measure [aria-pressed=true]")).to_have_text(SPEED)
    expect(tab(SELECTED)).to_contain_text(SPEED)
    expect(tab("#story")).to_contain_text(f"at the peak, {SPEED} 2")
    with tab.page.expect_request(lambda request: "measure=flow" in request.url):
        tab("#measure-flow").click()
    expect(tab("#measure [aria-pressed=true]")).to_have_text("flow")
    tab.drawn()
    assert pd.read_csv(tab.download("Series"))["observed"].max() > 500


def test_the_weather_has_a_tab_a_strip_and_what_was_learned(visit, shared, solved):
    town = Town.of()
    storm = 24 * 30 + 8
    town.rain[storm : storm + 8] = True
    town.counts[storm : storm + 8] = (0.35 * town.dry[storm : storm + 8]).round()
    job = shared.solve(csv(town.data()), weather=csv(town.weather()))
    tab = visit(shared, job["links"]["page"])
    tab("#list-weather").click()
    expect(tab(f"{SELECTED} .tag.weather")).to_have_text("Rain")
    expect(tab("#weather p")).to_have_text(f"Learned: {job['weather'][0]}")
    tab.drawn()
    assert pixels(tab, "#weather canvas", "--expected") > 100
    plain = visit(shared, solved.replace("/v1/jobs/", "/#job="))
    plain.drawn()
    for absent in ("#weather", "#list-weather", "#measure"):
        expect(plain(absent)).to_be_hidden()


def test_what_was_learned_is_that_of_the_measure_shown(visit, shared):
    town = Town.of()
    data = town.data().assign(speed=np.random.default_rng(0).normal(100, 2, town.counts.size))
    job = shared.solve(csv(data), weather=csv(town.weather()), measures="value,speed")
    tab = visit(shared, job["links"]["page"])
    for measure, learned in zip(("value", "speed"), job["weather"], strict=True):
        tab(f"#measure-{measure}").click()
        expect(tab("#weather p")).to_have_text(f"Learned: {learned}")
