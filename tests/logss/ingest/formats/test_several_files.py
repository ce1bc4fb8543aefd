import gzip

import numpy as np
import pandas as pd
import pytest

from logss.ingest.formats import csv_text
from tests.logss.ingest.files import (
    at,
    counts,
    csv,
    hours,
    ids,
    is_standard,
    long,
    npz,
    parquet,
    warned,
    wide,
    workbook,
    zipped,
)

ROWS = long(names=[7, 8, 9]).sort_values("time", kind="stable")
EARLY, MIDDLE, LATE = ROWS[:400], ROWS[350:700], ROWS[690:]
EXPORTS = {
    "1.parquet": parquet(EARLY.astype({"location": float}).reset_index(drop=True)),
    "2.csv.gz": gzip.compress(csv(MIDDLE.iloc[:, ::-1].rename(columns=str.upper)).encode()),
    "3.xlsx": workbook({"x": LATE.assign(Remark="none")}),
}


@pytest.mark.parametrize("content", [list(EXPORTS.values()), zipped(EXPORTS)], ids=["all", "zip"])
def test_exports_that_differ_in_order_case_and_type_and_overlap(read, content):
    found = read(content)
    assert is_standard(found) and ids(found) == ["7", "8", "9"]
    assert found.reading["tables"] == 3 and list(warned(found)) == ["repeated_rows"]


def test_times_may_be_written_differently_in_each_file(read):
    frame = wide().rename(columns={"time": "Start Time"})
    numbers = frame[100:200].assign(
        **{"Start Time": lambda f: f["Start Time"].dt.strftime("%Y%m%d%H")}
    )
    texts = csv(
        frame[200:].rename(columns={"Start Time": "start_time"}), date_format="%d/%m/%Y %H:%M"
    )
    assert is_standard(read([csv(numbers), frame[:100], texts]))


def test_each_file_has_its_own_decimal_mark(read):
    frame = wide().astype({"A": float})
    assert is_standard(read([csv(frame[:99], sep=";", decimal=","), csv(frame[99:])]))


def test_a_later_file_settles_the_order_of_day_and_month(read):
    files = [csv(part, date_format="%m/%d/%Y %H:%M") for part in (wide()[:48], wide()[48:])]
    assert is_standard(read(files))


def test_a_sensor_that_only_some_files_have(read):
    found = read([wide()[:168].drop(columns="B"), csv(wide()[168:])])
    assert (at(found, "2024-01-08", "B"), at(found, "2024-01-15", "B")) == (None, counts()[168, 1])


def test_a_file_without_a_needed_column_is_named(refusal):
    files = [csv(EARLY), csv(LATE.rename(columns={"value": "count"}))]
    assert "'value' is not in file 2" in str(refusal(files, at_once=True))


def test_a_fault_names_its_file(refusal):
    content = zipped({"a.csv": csv(EARLY), "b.csv": csv(LATE) + "1,2,3,4\n"})
    assert str(refusal(content)).startswith("In 'b.csv': Line 320")
    content = zipped({"a.parquet": parquet(EARLY), "b.parquet": parquet(LATE)[:-9]})
    assert str(refusal(content)).startswith("In 'b.parquet': `data` is damaged")


def test_other_tables_of_an_archive_are_left_out(read):
    stations = csv(pd.DataFrame({"location": [7], "installed": ["2020-05-01"]}))
    inner = zipped({"late.csv": csv(ROWS[400:])})
    found = read(zipped({"a.csv": csv(EARLY), "b.zip": inner, "stations.csv": stations}))
    assert is_standard(found) and "'stations.csv'" in warned(found)["ignored_files"]


def test_an_archives_only_csv_file_is_the_data(read):
    others = {"late.parquet": parquet(ROWS[400:]), "weather.parquet": parquet(wide(hours(9000)))}
    found = read(zipped({"early.csv": csv(EARLY), **others}))
    assert is_standard(found) and "'weather.parquet'" in warned(found)["ignored_files"]


def test_arrays_are_not_joined(refusal):
    assert "Only tables" in str(refusal([npz(Y=counts())] * 2, at_once=True))


@pytest.mark.parametrize("block_bytes", [333, 2**22])
def test_a_second_header_is_obeyed(read, monkeypatch, block_bytes):
    monkeypatch.setattr(csv_text, "BLOCK_BYTES", block_bytes)
    later = wide()[168:].iloc[:, ::-1].rename(columns=str.swapcase)
    found = read(csv(wide()[:168]) + "\ufeff" + csv(later, quoting=1))
    assert is_standard(found) and not found.warnings


def test_a_second_header_may_add_a_sensor_but_not_lose_the_places(read, refusal):
    found = read(csv(wide()[:168].drop(columns="B")) + csv(wide()[168:]))
    assert at(found, "2024-01-15", "B") == counts()[168, 1] and ids(found) == ["A", "C", "B"]
    renamed = csv(EARLY) + csv(LATE.rename(columns={"location": "site"}))
    assert "not in the second header on line 402" in str(refusal(renamed))


def test_a_row_that_holds_a_columns_name_is_no_header(read):
    found = read(csv(long().replace({"A": "location", "B": "value", "C": "time"})))
    assert found.mask.sum() == 1008 and not found.warnings


MATRIX = {"axes": "time,location", "step": "1h", "start": "2024-01-08"}


@pytest.mark.parametrize(
    "names", [["A", "B", "C"], [0, 1, 2], [400001, 400017, 400030], [101, 205, 307]]
)
def test_a_matrix_with_no_times(read, refusal, names):
    frame = pd.DataFrame(counts(), columns=list(map(str, names)))
    for content in (csv(frame), frame.to_csv(), [frame[:100], csv(frame[100:])]):
        found = read(content, **MATRIX)
        assert is_standard(found) and ids(found) == list(frame)
    assert is_standard(read(csv(frame), step="1h", start="2024-01-08"))
    assert "`axes=time,location`" in str(refusal(csv(frame), at_once=True))


@pytest.mark.parametrize("delimiter", [",", " "])
def test_a_matrix_with_no_header_keeps_its_first_row(read, delimiter):
    found = read(csv(pd.DataFrame(counts() * 1.0), header=False, sep=delimiter), **MATRIX)
    assert is_standard(found) and "no_header" in warned(found)


def test_gaps_in_a_matrix_keep_their_places(read):
    frame = pd.DataFrame(counts() * 1.0)
    frame.iloc[0, 1] = frame.iloc[5] = np.nan
    found = read(csv(frame, header=False), **MATRIX)
    assert (
        at(found, "2024-01-08T06:00") == counts()[6, 0]
        and "1 empty row" in warned(found)["empty_rows"]
    )


def trips(seed, count=4000):
    rng = np.random.default_rng(seed)
    minutes = np.sort(rng.integers(0, 14 * 1440, count)).astype("m8[m]")
    return pd.DataFrame(
        {"time": hours()[0] + pd.to_timedelta(minutes), "location": rng.integers(0, 3, count)}
    )


@pytest.mark.parametrize("join", [list, "".join], ids=["files", "headers"])
def test_trips_in_two_exports_count_once(read, join):
    whole = trips(0)
    stray = whole[:1].assign(time=whole.time[1500] + pd.Timedelta("1s"), location=1)
    parts = [
        whole[whole.time <= whole.time[2100]],
        pd.concat([stray, whole[whole.time >= whole.time[1600]]]),
    ]
    found = read(join(map(csv, parts)), aggregate="count")
    assert np.array_equal(found.Y, read(pd.concat([whole, stray]), aggregate="count").Y)
    assert "in more than one" in warned(found)["repeated_rows"]


def test_trips_of_two_fleets_that_only_coincide_all_count(read):
    found = read([trips(1, 60_000), trips(2, 3000)], aggregate="count")
    assert found.Y.sum() == 63_000 and "repeated_rows" not in warned(found)


@pytest.mark.parametrize("shared", [1, 30])
def test_readings_in_two_exports_are_summed_once(read, shared):
    frame = wide(hours(1344, minutes=15))
    options = {"step": "1h", "aggregate": "sum"}
    found = read([frame[: 672 + shared], csv(frame[672:])], **options)
    assert np.array_equal(found.Y, read(frame, **options).Y)


@pytest.mark.parametrize("shape", [wide, long])
@pytest.mark.parametrize("aggregate", [None, "sum"])
@pytest.mark.parametrize("order", [1, -1])
def test_the_next_export_finishes_the_last_slot_of_one(read, shape, aggregate, order):
    frame, cut = shape(), hours()[200]
    early = frame[frame.time <= cut].copy()
    early.iloc[-1, -1] = 0
    found = read([early, csv(frame[frame.time >= hours()[198]])][::order], aggregate=aggregate)
    assert is_standard(found)
    assert "disagree on 1 reading, first at 2024-01-16 08:00" in warned(found)["repeated_rows"]


def test_a_blank_in_the_next_export_erases_nothing(read):
    late = wide()[200:].astype({"B": float})
    late.loc[200, "B"] = np.nan
    assert is_standard(read([wide()[:201], late]))


@pytest.mark.parametrize("late", [0, 700])
def test_files_that_disagree_for_long_are_not_exports_of_one_series(refusal, late):
    frame = wide(hours(2000), "A")
    other = frame[late : late + 1000].assign(A=lambda f: f.A + 1)
    assert "different values" in str(refusal([frame[:1000], other]))


@pytest.mark.parametrize(("sep", "group"), [(",", ","), (";", ".")])
def test_only_one_file_groups_its_thousands(read, sep, group):
    frame = wide(names="A").assign(A=lambda f: f.A * 10)
    late = frame[200:].assign(A=lambda f: [f"{n:,}".replace(",", group) for n in f.A])
    found = read([csv(frame[:200], float_format="%.1f"), csv(late, sep=sep)])
    assert np.array_equal(found.Y, read(frame).Y)


def test_another_file_settles_a_mark_that_one_leaves_open(read):
    early, late = wide(names="A")[:200].assign(A="1,234"), wide(names="A")[200:].assign(A="2.5")
    assert at(read([csv(early, sep=";"), csv(late, sep=";")]), "2024-01-08") == 1234
