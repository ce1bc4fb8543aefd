import pytest

from solver import InputError
from worker.city import read_edges
from worker.ingest import Location
from worker.ingest.formats import Budget
from worker.limits import Limits
from worker.options import Options


@pytest.fixture
def read(tmp_path):
    def edges(text):
        (tmp_path / "edges").write_text(text)
        places = [Location(location=name) for name in ("101", "102", "103")]
        return (
            read_edges(tmp_path / "edges", Options(), Budget(Limits()), places).toarray().tolist()
        )

    return edges


def test_edges_are_directed_and_weighted(read):
    rows = "to,from,weight\n102,101,0.5\n103,102,\n103,103,1\n101,103,0\n"
    assert read(rows) == [[0, 0.5, 0], [0, 0, 1], [0, 0, 0]]
    assert read("from,to\n103,101\n103,101\n") == [[0, 0, 0], [0, 0, 0], [1, 0, 0]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to\n101,102\n102,1033\n", "row 3 of `edges`, '1033' .* Did you mean '103'"),
        ("from,to,weight\n101,102,-1\n", "row 2 of `edges`, the weight is '-1'"),
        ("from,to,weight\n101,102,1\n102,103,far\n", "row 3 of `edges`, the weight is 'far'"),
        ("from,via\n101,102\n", "no column `to`"),
        ("from,to\n101,101\n", "No row"),
    ],
)
def test_a_bad_graph_is_refused(read, text, words):
    with pytest.raises(InputError, match=words) as caught:
        read(text)
    assert caught.value.field == "edges"
