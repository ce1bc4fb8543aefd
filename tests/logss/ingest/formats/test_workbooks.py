import io
from datetime import time, timedelta

import openpyxl
import pandas as pd
import pytest
import xlwt

from tests.logss.ingest.files import (
    at,
    counts,
    hours,
    ids,
    is_standard,
    warned,
    wide,
    workbook,
    zipped,
)

FRAME = wide()


def xlsx(rows, formats=(), merged=()):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for column, pattern in dict(formats).items():
        for cell in book.active[column][1:]:
            cell.number_format = pattern
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(file)
    return file.getvalue()


def xls():
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet, dated = book.add_sheet("Counts"), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    for column, name in enumerate(FRAME):
        sheet.write(0, column, name)
    for row, (when, values) in enumerate(zip(hours(), counts().tolist(), strict=True), 1):
        sheet.write(row, 0, when, dated)
        for column, value in enumerate(values, 1):
            sheet.write(row, column, value)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("name", ["xlsx", "ods", "xls"])
def test_each_kind_of_workbook(read, name):
    engine = "odf" if name == "ods" else "openpyxl"
    found = read(xls() if name == "xls" else workbook({"Counts": FRAME}, engine))
    assert is_standard(found) and ids(found) == ["A", "B", "C"] and not found.warnings
    assert (found.reading["format"], found.reading["key"]) == (name, "Counts")


def test_title_rows_a_margin_and_times_that_fall_short_by_rounding(read):
    days = [45299 + hour / 24 - 3e-9 for hour in range(336)]
    rows = [[None, day, *values] for day, values in zip(days, counts().tolist(), strict=True)]
    top = [[], [None, "Cycle counts, 2024"], [], [None, "time", 501, 502, 503]]
    found = read(xlsx(top + rows, {"B": "dd.mm.yyyy hh:mm"}))
    assert is_standard(found) and ids(found) == ["501", "502", "503"]
    assert list(warned(found)) == ["title_rows"]


@pytest.mark.parametrize("clock", [time, lambda hour: timedelta(hours=hour)])
def test_a_date_merged_down_its_hours(read, clock):
    rows = [[t.date(), clock(t.hour), *v] for t, v in zip(hours(), counts().tolist(), strict=True)]
    merged = [f"A{2 + 24 * day}:A{25 + 24 * day}" for day in range(14)]
    assert is_standard(read(xlsx([["Date", "Time", *"ABC"], *rows], merged=merged)))


def test_a_typed_number_is_never_read_as_thousands(read):
    found = read(workbook({"x": pd.DataFrame({"time": hours(3), "n": [1.234, 5, 7.125]})}))
    assert at(found, "2024-01-08") == pytest.approx(1.234)


def test_sheets_are_joined_and_notes_left_out(read, refusal):
    notes = pd.DataFrame({"About": ["Counted by loops"], "Contact": ["The city"]})
    sheets = {"Notes": notes, "One": FRAME[:168], "Two": FRAME[168:], "Blank": pd.DataFrame()}
    found = read(content := workbook(sheets))
    assert is_standard(found)
    assert "'Notes'" in warned(found)["ignored_files"] and "Blank" not in str(found.warnings)
    assert read(content, key="two").mask.sum() == 168 * 3
    error = refusal(content, key="Three", at_once=True)
    assert error.field == "key" and "'One', 'Two'" in str(error)


def test_sheets_of_different_measures_ask_for_key(refusal):
    content = workbook({"Flow": FRAME, "Speed": FRAME.assign(A=50)})
    assert "`key`" in str(refusal(content))


def test_key_names_the_sheet_of_each_workbook_in_an_archive(read):
    weeks = FRAME[:168], FRAME[168:]
    books = [workbook({"Speed": week.assign(A=50), "Flow": week}) for week in weeks]
    assert is_standard(read(zipped({"1.xlsx": books[0], "2.xlsx": books[1]}), key="Flow"))


def test_a_workbook_of_locations(read):
    places = workbook({"x": pd.DataFrame({"location": ["A"], "latitude": [52.125]})})
    assert read(FRAME, locations=places).locations[0].latitude == 52.125


def test_a_sheet_for_each_site(read):
    sheets = {name: FRAME[["time", name]].rename(columns={name: "Zählung"}) for name in "ABC"}
    found = read(workbook(sheets))
    assert is_standard(found) and ids(found) == list("ABC")
    assert list(warned(found)) == ["sheets_as_locations"]


def test_sheets_of_several_columns_are_sites_when_asked(read, refusal):
    content = workbook(
        {n: pd.DataFrame({"time": hours(), "In": FRAME[n], "Out": 1}) for n in "ABC"}
    )
    assert "`location_column=sheet`" in str(refusal(content))
    assert is_standard(read(content, location_column="sheet", value_column="In"))
    assert is_standard(read(content, value_column="In"))


def test_sheets_of_months_copies_or_measures_are_no_sites(read, refusal):
    one = FRAME[["time", "A"]]
    assert ids(read(workbook({"All": one, "Early": one[:170], "Late": one[168:]}))) == ["A"]
    assert "`key`" in str(refusal(workbook({"Flow": one, "Speed": one.assign(A=50)})))
