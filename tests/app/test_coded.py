import json

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from app.views.coded import Coded
from app.views.table import CodedTable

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


@given(tables())
def test_json_from_codes_is_the_json_of_the_cells(table):
    assert json.loads(table.json(None)) == json.loads(table.plain().json(None))
    assert json.loads(table.json("/next"))["items"] == table.plain().items()
