import gzip
import json

import numpy as np
import pytest

from logss.limits import LimitError, Limits
from solver import InputError
from tests.logss.ingest.files import at, counts, ids, is_standard, long, npz, tensor, wide, zipped

FRAME = long().astype({"time": str})
ROWS = FRAME.to_dict("records")
LINES = "".join(f"{json.dumps(row)}\n" for row in ROWS)
FEATURES = [{"geometry": {"coordinates": [1, 2]}, "properties": row} for row in ROWS]
FORMS = {
    "list": json.dumps(ROWS, indent=1),
    "numbers as text": json.dumps([{**row, "value": str(row["value"])} for row in ROWS]),
    "lines": LINES,
    "lines from Windows": LINES.replace("\n", "\r\n").encode("utf-16"),
    "gzip": gzip.compress(LINES.encode()),
    "zip": zipped({"rows.json": LINES}),
    "wrapped": json.dumps({"result": {"fields": [{"id": "time"}], "records": ROWS}}),
    "features": json.dumps({"type": "FeatureCollection", "features": FEATURES}),
    "split": FRAME.to_json(orient="split"),
    "the default of pandas": FRAME.to_json(),
    "times as labels": wide().set_index("time").to_json(date_format="iso"),
    "columns": json.dumps(FRAME.to_dict("list")),
}


@pytest.mark.parametrize("form", FORMS)
def test_rows_are_read(read, form):
    found = read(FORMS[form])
    assert is_standard(found) and not found.warnings and found.reading["format"] == "json"


def test_fields_may_be_absent_or_come_late(read):
    rows = [{"time": row["time"], "007": 1.234} for row in ROWS[:48]]
    rows[1] |= {"007": None}
    rows[40] |= {"B": 5}
    found = read(json.dumps(rows), value_column="007,B")
    assert ids(found) == ["007", "B"] and found.mask.sum() == 48
    assert at(found, "2024-01-08T00:00") == np.float32(1.234)


def test_one_of_several_lists_is_picked_by_key(read, refusal):
    content = json.dumps({"north": ROWS, "south": ROWS[:400]})
    assert "Set `key` to one of 'north', 'south'" in str(refusal(content))
    assert is_standard(read(content, key="north"))


def test_json_beside_arrays_only_describes_them(read):
    content = zipped({"city.npz": npz(Y=tensor(counts())), "about.json": '{"city": "X"}'})
    assert np.array_equal(read(content).Y, tensor(counts()))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (LINES[:-9], "line 1,008"),
        ("[" * 100_000, "not a list of rows"),
        ("[]", "not a list"),
        ('{"columns": ["time", "A"], "data": [["2024-01-08"]]}', "does not match `columns`"),
        (f"// exported\n{LINES}", "Remove its first line"),
    ],
    ids=["cut short", "deep", "empty", "ragged", "comment"],
)
def test_refused(refusal, content, words):
    assert words in str(refusal(content))


@pytest.mark.parametrize(
    "limit", [{"max_rows": 100}, {"max_columns": 2}, {"max_unpacked_bytes": 20_000}]
)
def test_the_limits_hold(refusal, limit):
    assert isinstance(refusal(FORMS["gzip"], limits=Limits(**limit)), LimitError)


def test_damage_ends_in_a_result_or_in_a_named_fault(read):
    rng, whole, outcomes = np.random.default_rng(0), json.dumps(ROWS[:48]).encode(), set()
    for place, byte in zip(rng.integers(2, len(whole), 15), b'[]{}",:\\\x00\xff0e-. ', strict=True):
        try:
            outcomes.add(read(whole[:place] + bytes([byte]) + whole[place + 1 :]).reading["format"])
        except InputError as error:
            assert "damaged" not in str(error)
            outcomes.add("refused")
    assert outcomes == {"json", "refused"}


def test_a_code_for_no_reading_is_told(read):
    found = read(json.dumps([*ROWS[:-1], ROWS[-1] | {"value": -1}]))
    assert [warning.code for warning in found.warnings] == ["likely_sentinel"]
