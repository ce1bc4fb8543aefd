import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib import dates
from matplotlib.text import Text

import logss


@pytest.fixture(autouse=True)
def no_window():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def words(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return " ".join(" ".join(text.get_text() for text in figure.findobj(Text)).split())


def observed(axes):
    return next(line for line in axes.lines if line.get_label() == "observed").get_data()


def test_a_series_is_drawn_on_the_citys_clock(result, wide):
    figure = result.plot("east", start="2024-02-05", end="2024-02-06")
    x, y = observed(figure.axes[0])
    assert y.tolist() == wide["east"]["2024-02-05"].tolist()
    assert x[10] == pytest.approx(dates.date2num(np.datetime64("2024-02-05T10:30")), abs=1e-6)
    assert "east: 1 episode" in words(figure) and "normal band" in words(figure)


def test_an_episode_and_the_overview(result):
    first = result.episodes().iloc[0]
    figure = result.plot(episode=first["id"])
    assert len(observed(figure.axes[0])[1]) == 24 + 4 + 24
    assert first["text"] in words(figure)
    overview = result.plot()
    assert first["text"] in words(overview)
    scores = overview.axes[1].collections[0].get_array()
    rows = [label.get_text() for label in overview.axes[1].get_yticklabels()]
    assert rows[scores.max(axis=1).argmax()] == "east"


def test_users_text_is_no_formula(wide):
    result = logss.detect(wide.rename(columns={"east": r"$\nonsense{$"}))
    for figure in (result.plot(), result.plot(episode=result.episodes().iloc[0])):
        assert r"$\nonsense{$" in words(figure)


def test_no_dates_one_location_and_no_episode(wide):
    undated = logss.detect(wide.to_numpy(), axes="time,location", step="1h")
    assert "slot" in words(undated.plot(episode=undated.episodes()["id"][0])).split()
    assert "Whole city" in words(undated.plot(start="t0", end="t1"))
    assert "0 episodes" in words(logss.detect(wide["north"], lambda_=99).plot())


def test_a_long_series_is_drawn_by_day(wide):
    year = pd.concat([wide] * 3).set_axis(pd.date_range("2024", periods=3 * len(wide), freq="h"))
    figure = logss.detect(year).plot(["north", "east"])
    np.testing.assert_allclose(observed(figure.axes[1])[1], year["east"].resample("D").mean())
    assert "mean of each day" in words(figure)


def test_an_episode_shows_each_measure(long):
    result = logss.detect(long.assign(speed=9000 / long["value"]), measures=["value", "speed"])
    figure = result.plot(episode=result.episodes().iloc[0])
    assert [axes.get_ylabel() for axes in figure.axes] == ["value", "speed"]
    assert observed(figure.axes[1])[1].min() < 35


@pytest.mark.service
def test_a_service_draws_the_road_of_counts(client, wide):
    edges = pd.DataFrame({"from": ["south", "east"], "to": ["east", "north"]})
    result = client.detect(wide, edges=edges)
    diagram = result.plot(episode=result.episodes().iloc[0]).axes[0]
    assert [label.get_text() for label in diagram.get_yticklabels()] == ["north", "east", "south"]
    assert diagram.collections[0].get_array().tolist() == wide[844:860].T.to_numpy().tolist()
