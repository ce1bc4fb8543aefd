import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from benchmarks.service import npz
from tests.app.api.checks import problem

ROWS = 200_000
_RANDOM = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "when": pd.date_range("2024-01-01", periods=ROWS // 4, freq="h").repeat(4),
        "site": ["Quay", "Dock", "Mill", "Park"] * (ROWS // 4),
        "cars": _RANDOM.random(ROWS) * 100,
    }
)
CSV = TABLE.to_csv(index=False).encode()


def zipped(content, name="counts.csv", how=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", how, compresslevel=1) as archive:
        archive.writestr(name, content)
    return file.getvalue()


def post(service, content, **fields):
    return service.http.post("/v1/previews", files={"data": content}, data=fields)


def in_pieces(service, content, **fields):
    """The preview, and how many bytes its last request held."""
    ranges = [(0, 2**16)]
    for _ in range(10):
        sent = b"".join(content[start:stop] for start, stop in ranges)
        listed = ",".join(f"{start}-{stop}" for start, stop in ranges)
        found = post(service, sent, size=len(content), ranges=listed, **fields).json()
        if not (ranges := found["needs"]):
            return found, len(sent)
    pytest.fail("It asks for ever.")


FORMS = {
    "csv": lambda: CSV,
    "utf-16": lambda: CSV.decode().encode("utf-16"),
    "gzip": lambda: gzip.compress(CSV, 1),
    "xz": lambda: lzma.compress(CSV, preset=0),
    "zstd": lambda: pa.compress(CSV, "zstd", asbytes=True),
    "zip": lambda: zipped(CSV),
    "parquet": lambda: TABLE.to_parquet(use_dictionary=["site"], data_page_size=2**15),
    "parquet in small groups": lambda: TABLE.to_parquet(row_group_size=700),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_few_pieces_show_what_the_whole_file_does(shared, form):
    content = FORMS[form]()
    found, sent = in_pieces(shared, content)
    assert found == post(shared, content).json() and sent < len(content) / 2
    assert [(c["name"], c["kind"]) for c in found["columns"]] == [
        ("when", "time"),
        ("site", "text"),
        ("cars", "number"),
    ]
    assert found["columns"][1]["cells"] == ["Quay", "Dock", "Mill", "Park", "Quay"]
    guesses = {name: found["reading"][name] for name in found["guessed"]}
    assert guesses == {"time_column": "when", "location_column": "site", "value_column": "cars"}


def test_an_array_shows_its_shape_and_what_it_lacks(shared):
    content = npz(flow=_RANDOM.random((3024, 200)), start="2024-01-01")
    found, sent = in_pieces(shared, content)
    assert found["arrays"][0] == {"name": "flow", "shape": [3024, 200]} and sent < len(content) / 4
    assert found["problem"]["field"] == "axes"
    assert in_pieces(shared, content, axes="time,location", step="1h")[0]["problem"] is None


def test_what_must_be_read_whole_is_asked_for_if_small_and_else_not_shown(shared):
    rows = TABLE[:2000].to_json(orient="records", date_format="iso").encode()
    found, sent = in_pieces(shared, rows)
    assert (found["reading"]["format"], sent) == ("json", len(rows))
    for large in (rows * 200, zipped(bytes(2**25), "xl/workbook.xml", zipfile.ZIP_STORED)):
        found, sent = in_pieces(shared, large)
        assert "cannot be previewed from a piece" in found["note"] and sent < 2**20


def test_a_file_that_would_be_refused_still_shows_its_columns(shared):
    content = TABLE[:500].assign(vans=1).to_csv(index=False).encode()
    found = post(shared, content).json()
    assert found["problem"] == shared.post(content).json()
    assert (found["reading"]["time_column"], found["total_columns"]) == ("when", 4)
    assert post(shared, content, measures="cars,vans").json()["problem"] is None
    cut = FORMS["parquet"]()[:-100]
    assert "cut short" in in_pieces(shared, cut)[0]["problem"]["detail"]
    assert "a PDF document" in in_pieces(shared, b"%PDF" + CSV)[0]["problem"]["detail"]


@pytest.mark.parametrize(
    ("fields", "status", "field"),
    [
        ({"size": "-1"}, 422, "size"),
        ({"size": "5"}, 422, "ranges"),
        ({"size": "99", "ranges": "0-5"}, 422, "ranges"),
        ({"size": "99", "ranges": "50-55,0-5"}, 422, "ranges"),
        ({"size": "99", "ranges": "all"}, 422, "ranges"),
        ({"size": str(10**15)}, 413, None),
        ({"stepp": "1h"}, 422, "step"),
    ],
)
def test_pieces_that_do_not_fit_are_refused(shared, fields, status, field):
    reply = post(shared, CSV[:10], **fields)
    problem(reply, status)
    assert reply.json().get("field") == field
