"""Which column is what, in each shape of table."""

import numpy as np
import pandas as pd
import pytest

from tests.logss.ingest.files import (
    at,
    counts,
    csv,
    hours,
    ids,
    is_standard,
    long,
    parquet,
    tensor,
    warned,
    wide,
)

both_formats = pytest.mark.parametrize("write", [parquet, csv])


@both_formats
def test_the_standard_columns_need_no_options(read, write):
    found = read(write(long().assign(other=1.5, note="x", updated=hours(1)[0])))
    assert is_standard(found) and not found.warnings
    assert found.reading["guessed"] == ["step", "start", "end"]
    assert found.reading["end"] == "2024-01-22T00:00:00Z"


@both_formats
def test_the_only_possible_columns_are_guessed_and_recorded(read, write):
    found = read(write(long().set_axis(["When", "Site", "Cars"], axis=1)))
    assert is_standard(found)
    roles = ["time_column", "location_column", "value_column"]
    assert [found.reading[role] for role in roles] == ["When", "Site", "Cars"]
    assert found.reading["guessed"][:3] == roles


@both_formats
def test_a_column_for_each_sensor_keeps_the_headers_order(read, write):
    found = read(write(wide(names=["9", "North, left", "1"]).assign(Remarks="ok", Year=2024)))
    assert is_standard(found)
    assert ids(found) == ["9", "North, left", "1"]
    assert "'Remarks', 'Year'" in warned(found)["ignored_columns"]


def test_listed_columns_ignore_case_and_may_hold_commas(read):
    text = csv(wide(names=["East", "North, left", "West"]).assign(weather="rain"))
    assert ids(read(text, value_column=' west,"north, LEFT"')) == ["West", "North, left"]
    assert ids(read(text, value_column="North, left", time_column="TIME")) == ["North, left"]


@both_formats
def test_a_column_for_each_hour(read, write):
    labels = [f"{h % 12 or 12}:00-{(h + 1) % 12 or 12}:00{'AP'[11 <= h < 23]}M" for h in range(24)]
    days = pd.DataFrame(counts().T.reshape(-1, 24), columns=labels)
    days = days.assign(Total=days.sum(axis=1), Site=np.repeat(list("ABC"), 14))
    assert is_standard(read(write(days.assign(Date=hours()[::24] * 3))))


@both_formats
@pytest.mark.parametrize("first", [0, 1])
def test_a_tensor_without_dates(read, write, first):
    Y = tensor(counts())
    cells = np.indices(Y.shape).reshape(4, -1).T + first
    frame = pd.DataFrame(cells, columns=["slot", "weekday", "week", "location"])
    content = write(frame.assign(value=Y.ravel()))
    found = read(content)
    assert np.array_equal(found.Y, Y) and found.calendar.start is None
    assert is_standard(read(content, start="2024-01-08"))


def test_two_columns_name_a_place(read):
    frame = pd.concat([long().assign(way="N"), long().assign(way="S", value=7)])
    found = read(frame, location_column="location,way")
    assert ids(found)[:3] == ["A / N", "A / S", "B / N"]
    assert at(found, "2024-01-09", "B / N") == counts()[24, 1]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ([100, 9, 20], ["9", "20", "100"]),
        ([2**40, -3, 5], ["-3", "5", str(2**40)]),
        ([100.0, 9.0, 20.5], ["9", "20.5", "100"]),
        (["010", "007", "0100"], ["007", "010", "0100"]),
        (["S10", " S2 ", "NA"], ["NA", "S2", "S10"]),
    ],
)
@both_formats
def test_ids_keep_their_spelling_and_sort_by_number(read, write, names, expected):
    frame = long().assign(location=np.repeat(names, 336))
    assert ids(read(write(frame))) == expected


def test_ids_with_leading_zeros_are_not_counts(read):
    assert is_standard(read(csv(long(names=["01", "02", "03"]).set_axis(list("tsn"), axis=1))))


def test_a_text_that_only_describes_a_series_is_no_location(read, refusal):
    frame = wide(names="A").assign(weather=["rain", "sun"] * 168)
    assert refusal(frame).field == "location_column"
    assert ids(read(frame, location_column="none")) == ids(read(frame, value_column="A")) == ["A"]


MEASURES = wide(names=["A", "flow", "speed"])
TRIPS = pd.DataFrame({"out": hours(), "back": hours(), "a": 1, "b": 2, "fare": 2.5})


@both_formats
@pytest.mark.parametrize(
    ("frame", "options", "field", "words"),
    [
        (TRIPS, {}, "time_column", "'out', 'back'"),
        (TRIPS, {"time_column": "out", "aggregate": "count"}, "location_column", ": 'a', 'b'."),
        (TRIPS, {"time_column": "out", "location_column": "a"}, "value_column", "'b', 'fare'"),
        (TRIPS, {"time_column": "bak"}, "time_column", "Did you mean 'back'"),
        (TRIPS, {"time_column": "fare"}, "time_column", "cannot be read as times"),
        (TRIPS, {"time_column": "out", "value_column": "back"}, "value_column", "numbers"),
        (TRIPS[["a", "b"]], {}, "time_column", "No column holds dates"),
        (wide().assign(sky="sun"), {}, "value_column", "'A', 'B', 'C'"),
        (
            MEASURES,
            {"location_column": "A", "value_column": "flow,speed"},
            "value_column",
            "one co",
        ),
        (wide(names=["sensor_id", "n"]), {"aggregate": "sum"}, "location_column", "an id"),
        (wide(names="A").assign(x="p", y="q"), {}, "location_column", "'x', 'y'"),
        (wide(), {"axes": "time,location"}, "axes", "for arrays"),
    ],
)
def test_refused_at_once(refusal, write, frame, options, field, words):
    error = refusal(write(frame), at_once=True, **options)
    assert error.field == field
    assert words in str(error)
