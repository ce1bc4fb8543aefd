import pytest

from logss.ingest.context import ReadContext
from logss.ingest.formats import Budget
from logss.ingest.ingested import Location
from logss.ingest.report import Report
from logss.limits import Limits
from logss.options import Options
from logss.side_files.edges import read_edges
from solver import InputError


@pytest.fixture
def read(tmp_path):
    def edges(text, ids=("101", "102", "103"), **options):
        (tmp_path / "edges").write_text(text)
        places, edges.report = [Location(location=name) for name in ids], Report()
        context = ReadContext(Options(**options), Budget(Limits()), edges.report)
        found = read_edges(tmp_path / "edges", context, places)
        return found.toarray().tolist()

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
        ("dest,src\n101,102\n", "no column `from`"),
        ("0,1,0,0\n0,0,1,0\n", "not a matrix of 3"),
        ("from,to\n101,101\n", "No row"),
    ],
)
def test_a_bad_graph_is_refused(read, text, words):
    with pytest.raises(InputError, match=words) as caught:
        read(text)
    assert caught.value.field == "edges"


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("id,next_id\n101,102\n102,103\n103,\n", []),
        ("from,to,cost\n101,101,0.0\n101,102,410.5\n102,103,0\n", []),
        ("101,102,410.5\n102,103,380\n", []),
        ("101,102\n102,103\n103,103\n", []),
        ("from,to\n101,102\n102,103\n103,900\n", ["edges_unmatched"]),
        ("0,1,0\n0,0,1\n0,0,0\n", ["edges_guessed"]),
        ("1,1,0\n0,1,1\n0,0,1\n", ["edges_guessed"]),
        ("103,102,101\n0,0,0\n1,0,0\n0,1,0\n", []),
        (",101,102,103\n102,0,0,1\n101,0,1,0\n103,0,0,0\n", []),
    ],
)
def test_the_forms_that_data_sets_ship(read, text, codes):
    assert read(text) == [[0, 1, 0], [0, 0, 1], [0, 0, 0]]
    assert [notice.code for notice in read.report.warnings] == codes


@pytest.mark.parametrize(
    ("delimiter", "cells", "options", "weights", "codes"),
    [
        (",", ['"1,200"', "800"], {}, [1200, 800], []),
        (";", ["1.200", "800"], {}, [1200, 800], []),
        (";", ["1,200", "0,8"], {}, [1.2, 0.8], []),
        (";", ["0.5", "0,8"], {}, [0.5, 0.8], []),
        (",", ["1.200", "800"], {"decimal": "point"}, [1.2, 800], []),
        (",", ["1.200", "0.8"], {"decimal": "comma"}, [1.2, 0.8], []),
        (",", ["1.125", "2"], {}, [1.125, 2], ["edges_guessed"]),
    ],
)
def test_numbers_are_read_as_the_datas_are(read, delimiter, cells, options, weights, codes):
    rows = [["from", "to", "weight"], ["101", "102", cells[0]], ["102", "103", cells[1]]]
    found = read("".join(delimiter.join(row) + "\n" for row in rows), **options)
    assert [found[0][1], found[1][2]] == weights
    assert [notice.code for notice in read.report.warnings] == codes


def test_a_distance_with_a_thousands_separator_is_not_the_nearest(read):
    rows = "".join(f'{a},{b},"{400 * (b - a):,}"\n' for a in range(30) for b in range(a, 30))
    found = read(f"from,to,distance\n{rows}", list(map(str, range(30))))
    assert found[0] == [0, 1, 1, 1] + [0] * 26


def test_a_square_list_of_links_is_no_matrix(read):
    assert read("0,1,5\n1,2,5\n2,0,5\n", "012") == [[0, 1, 0], [0, 0, 1], [1, 0, 0]]


def test_the_distances_of_all_pairs_link_the_nearest(read):
    rows = "".join(f"{a},{b},{400 * (b - a)}\n" for a in range(30) for b in range(a, 30))
    found = read(f"from,to,cost\n{rows}", list(map(str, range(30))))
    assert found[0] == [0, 1, 1, 1] + [0] * 26
    assert "3 nearest" in read.report.warnings[0].message
