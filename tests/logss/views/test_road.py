"""The cells of a time-space diagram."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import logss
from logss.views.road import in_road_order
from tests.road import DAY, frame, road

QUEUE = 23 * DAY + 44
LINKS = pd.DataFrame({"from": [f"S{n + 1}" for n in range(9)], "to": [f"S{n}" for n in range(9)]})


@pytest.mark.parametrize(
    ("roads", "members", "expected"),
    [
        (["jihgfedcba"], "fe", "ihgfedcb"),
        (["acx", "bdx", "xy"], "x", "acbdxy"),
        (["xy", "yac", "ybd"], "y", "xyacbd"),
        (["abcdefghija"], "a", "hijabcd"),
        (["abcda"], "abcd", "bcda"),
        (["cab", "bac"], "abc", "cab"),
        (["bac", "bc"], "a", "bac"),
    ],
    ids=["line", "merge", "fork", "ring", "full ring", "both ways", "short cut"],
)
def test_stations_stand_in_the_order_of_the_road(roads, members, expected):
    names = sorted(set("".join(roads)))
    links = np.zeros((len(names),) * 2, bool)
    for rows in ([*map(names.index, one)] for one in roads):
        links[rows[:-1], rows[1:]] = True
    order = in_road_order(sparse.csr_array(links), np.array([*map(names.index, members)]))
    assert "".join(names[row] for row in order) == expected


@pytest.fixture(scope="module")
def table():
    """A queue that grows from S4 back to S5, with a reading missing beside it."""
    values = road(locations=10)
    values[1, QUEUE : QUEUE + 6, 4] *= 0.2
    values[1, QUEUE + 2 : QUEUE + 6, 5] *= 0.3
    values[1, QUEUE, 2] = np.nan
    return frame(values)


@pytest.fixture(scope="module")
def result(table):
    return logss.detect(table, measures="flow,speed", edges=LINKS)


def test_the_cells_are_the_speeds_and_the_queue_is_inside(result, table):
    queue = result.episodes().iloc[0]
    cells = result.road(queue)
    assert cells["location"].unique().tolist() == [f"S{n}" for n in range(8, 0, -1)]
    assert cells["follows"].tolist() == (cells["location"] != "S8").tolist()
    both = cells.merge(table, on=["time", "location"])
    assert len(both) == 8 * (6 + 6 + 6) and both["observed"].isna().sum() == 1
    np.testing.assert_allclose(both["observed"], both["speed"], rtol=1e-6)
    inside = cells[cells["inside"]].groupby("location")["t"].agg(list).to_dict()
    assert inside == {"S4": [*range(QUEUE, QUEUE + 6)], "S5": [*range(QUEUE + 2, QUEUE + 6)]}

    long = result.road(queue, location="S4", start="t1", end="t801")
    speeds = table["speed"][table["location"] == "S4"].to_numpy()[1:801]
    np.testing.assert_allclose(long["observed"], speeds.reshape(-1, 2).mean(axis=1), rtol=1e-6)


def test_a_places_change_is_that_of_the_measure_asked_for(result):
    asked = {"location": "S4", "start": f"t{QUEUE}", "end": f"t{QUEUE + 6}"}
    flow, speed = (
        result.locations(**asked, change=True, measure=name) for name in ("flow", "speed")
    )
    assert [flow["change"][0], speed["change"][0]] == pytest.approx([0, -0.8], abs=0.1)
    assert speed.drop(columns="change").equals(result.locations(**asked))


def test_the_figure_has_the_road_only_with_edges(result, table):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    diagram = result.plot(episode=result.episodes().iloc[0]).axes[0]
    names = [label.get_text() for label in diagram.get_yticklabels()]
    assert names == [f"S{n}" for n in range(1, 9)]
    assert names[diagram.collections[0].get_array().min(axis=1).argmin()] == "S4"
    plain = logss.detect(table, measures="flow,speed")
    first = plain.episodes().iloc[0]
    assert plain.road(first).empty
    assert [axes.get_ylabel() for axes in plain.plot(episode=first).axes] == ["flow", "speed"]
    pyplot.close("all")
