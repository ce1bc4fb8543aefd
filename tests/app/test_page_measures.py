"""Several measures on the page, in a real browser."""

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.app.page_checks import SELECTED
from tests.road import DAY, csv, frame, road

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
