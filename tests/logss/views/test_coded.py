import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from logss.views.coded import Coded, CodedTable

values = st.lists(st.none() | st.text(max_size=5) | st.integers(-9, 2**40), min_size=1, max_size=4)


@st.composite
def tables(draw):
    rows = draw(st.integers(0, 5))

    def column():
        if draw(st.booleans()):
            return np.float32(draw(st.lists(st.floats(width=32), min_size=rows, max_size=rows)))
        choices = draw(values)
        codes = st.lists(st.integers(0, len(choices) - 1), min_size=rows, max_size=rows)
        return Coded(choices, np.array(draw(codes), np.intp))

    names = draw(st.lists(st.text(max_size=3), min_size=1, max_size=4, unique=True))
    return CodedTable({name: column() for name in names}, rows)


def parsed(table):
    return json.loads(b"".join(table.json("/next")))


@given(tables())
def test_json_from_codes_is_the_json_of_the_cells(table):
    expected = {"items": table.plain().items(), "total": table.total, "next": "/next"}
    assert parsed(table) == parsed(table.plain()) == expected


@pytest.mark.parametrize("rows", [8191, 8192, 8193, 16384])
def test_a_long_list_is_whole(rows):
    table = CodedTable({"n": np.arange(rows, dtype=np.float32)}, rows)
    assert parsed(table)["items"] == [{"n": n} for n in range(rows)]


def test_columns_may_share_their_codes():
    codes = np.array([1, 0, 1])
    table = CodedTable({"a": Coded(["x", "y"], codes), "b": Coded([None, 2], codes)}, 3)
    assert parsed(table)["items"] == [{"a": "y", "b": 2}, {"a": "x", "b": None}, {"a": "y", "b": 2}]
