"""Text as people, Windows and spreadsheets save it."""

import bz2
import gzip
import lzma
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from logss.ingest.formats import csv_text
from tests.logss.ingest.files import (
    at,
    csv,
    hours,
    ids,
    is_standard,
    long,
    parquet,
    warned,
    wide,
    zipped,
)

PLAIN = csv(wide())
HEADER, BODY = PLAIN.split("\n", 1)


def series(cells, delimiter=","):
    return csv(pd.DataFrame({"time": hours(len(cells)), "n": cells}), sep=delimiter)


FORMS = {
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "doubled line ends": PLAIN.replace("\n", "\r\r\n"),
    "no last line end": PLAIN.strip(),
    "semicolons and decimal commas": csv(wide().astype({"B": float}), sep=";", decimal=","),
    "pipes": PLAIN.replace(",", "|"),
    "sep line": "sep=;\n" + PLAIN.replace(",", ";"),
    "quoted": csv(wide(), quoting=1),
    "quoted with spaces": csv(wide(), quoting=1).replace(",", " , "),
    "spaces": PLAIN.replace(",", " ,\xa0"),
    "trailing delimiters": PLAIN.replace("\n", ",\n"),
    "trailing delimiters in rows": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "row numbers": wide().to_csv(),
    "unnamed time": PLAIN.removeprefix("time"),
    "titles": "Counts, 2024\nFrom,2024-01-08\nTo,2024-01-21\n\n" + PLAIN,
    "padded titles": "Counts,,,\n2024-01-30,,,\n,,,\n" + PLAIN,
    "units": f"{HEADER}\n,veh/h,veh/h,veh/h\n{BODY}",
    "totals": f"{HEADER}\nTotal,9,8,7\n{BODY}Total,9,8,7\nSource: the city\n",
    "empty rows": PLAIN.replace("\n2024-01-09 00", "\n\n,,,\n  \n2024-01-09 00"),
    "header again": PLAIN.replace("\n2024-01-15 00", f"\n{HEADER}\n2024-01-15 00"),
    "gzip": gzip.compress(PLAIN.encode()),
    "bzip2": bz2.compress(PLAIN.encode()),
    "xz": lzma.compress(PLAIN.encode()),
    "zstd": pa.compress(PLAIN.encode(), "zstd", asbytes=True),
    "zip": zipped({"x/a.csv": PLAIN, "README.txt": "Counts", "__MACOSX/x/._a.csv": "\0"}),
}


@pytest.mark.parametrize("block_bytes", [333, 2**22])
@pytest.mark.parametrize("form", FORMS)
def test_the_same_table_in_another_form(read, monkeypatch, form, block_bytes):
    monkeypatch.setattr(csv_text, "BLOCK_BYTES", block_bytes)
    found = read(FORMS[form])
    assert is_standard(found) and ids(found) == ["A", "B", "C"]


def test_how_it_was_read_is_recorded(read):
    found = read(gzip.compress(f"Title\n{PLAIN}Total,1,2,3".replace(",", ";").encode("utf-16")))
    expected = {"compression": "gzip", "delimiter": ";", "encoding": "utf-16", "rows": 337}
    assert found.reading.items() >= (expected | {"format": "csv", "title_rows": 1}).items()
    assert "'Total'" in warned(found)["unreadable_times"]


def test_no_header(read):
    found = read(BODY)
    assert is_standard(found) and ids(found)[0] == "column2" and "no_header" in warned(found)


def test_repeated_and_total_headers_stay_apart(read):
    found = read("time,A,A,Total\n" + BODY)
    assert is_standard(found) and ids(found) == ["A", "A (2)", "Total"]
    assert "'Total'" in warned(found)["total_as_location"]


def test_line_breaks_inside_quotes_survive_the_end_of_a_block(read, monkeypatch):
    monkeypatch.setattr(csv_text, "BLOCK_BYTES", 200)
    assert is_standard(read(csv(long().assign(note='one\n"two",\nthree'))))


def test_short_rows_are_padded(read):
    found = read(PLAIN + "2024-01-22 00:00:00,5")
    assert [at(found, "2024-01-22", name) for name in "ABC"] == [5, None, None]
    assert "1 row " in warned(found)["short_rows"]


@pytest.mark.parametrize("row", ["2024-01-22 00:00,1,234,5,6", '2024-01-22 00:00,1,2,"3'])
def test_a_row_that_would_be_misread_is_refused_by_its_line(refusal, row):
    assert "Line 338 " in str(refusal(f"{PLAIN}{row}\n2024-01-22 01:00,1,2,3\n"))


@pytest.mark.parametrize(
    ("names", "encoding"),
    [(["Café", "Große Straße"], "cp1252"), (["Невский проспект", "Улица Ленина"], "cp1251")],
)
def test_legacy_code_pages_are_guessed_with_a_warning(read, names, encoding):
    content = csv(long(names=names)).encode(encoding)
    found, told = read(content), read(content, encoding=encoding)
    assert ids(found) == ids(told) == names
    assert "encoding_guessed" in warned(found) and not told.warnings


def test_a_late_byte_of_another_code_page(read, monkeypatch):
    monkeypatch.setattr(csv_text, "BLOCK_BYTES", 4096)
    content = csv(long(names=["A", "B", "Zoë"]))
    assert ids(read(content.encode("cp1252")))[2] == "Zoë"
    head, _, tail = content.encode().rpartition("ë".encode())
    assert is_standard(read(head + b"\xeb" + tail))


@pytest.mark.parametrize(
    ("cells", "delimiter", "expected"),
    [
        (["987", "1,234", "12,345"], ",", [987, 1234, 12345]),
        (["987", "1.230", "12.345"], ";", [987, 1230, 12345]),
        (["1.234", "2,5", "1.234,5"], ";", [1234, 2.5, 1234.5]),
        (["1.234", "0.125", "7"], ",", [1.234, 0.125, 7]),
        (["1.234", "5.678"], ",", [1.234, 5.678]),
        (["1.234", "1234"], ",", [1.234, 1234]),
        (["1 234", "1\xa0234,5", "1'234"], ";", [1234, 1234.5, 1234]),
        (["+5", "\u22122", "1e3", "１２"], ",", [5, -2, 1000, 12]),
    ],
)
def test_numbers(read, cells, delimiter, expected):
    found = read(series(cells, delimiter))
    assert found.Y[: len(cells), 0, 0, 0] == pytest.approx(np.array(expected))


def test_an_open_decimal_mark_is_refused_until_it_is_set(read, refusal):
    content = series(["987", "1.234"], ";")
    assert refusal(content).field == "decimal"
    assert at(read(content, decimal="comma"), "2024-01-08T01:00") == 1234


def test_a_late_row_settles_the_decimal_mark(read, monkeypatch):
    monkeypatch.setattr(csv_text, "BLOCK_BYTES", 256)
    assert at(read(series(["1.234"] * 99 + ["2,5"], ";")), "2024-01-08") == 1234


def test_words_for_no_reading(read, refusal):
    content = series(["1", "", "NA", "null", "-", "#N/A", "offline", "2"])
    error = refusal(content)
    assert error.field == "missing_values" and "'n' holds 'offline'" in str(error)
    assert read(content, missing_values="Offline").mask.sum() == 2


def test_key_picks_a_file_from_a_zip(read, refusal):
    content = zipped({"a.csv": PLAIN.replace("2024", "2023"), "b.csv": PLAIN})
    assert "'a.csv', 'b.csv'" in str(refusal(content, key="c.csv", at_once=True))
    assert is_standard(read(content, key="b.csv"))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (HEADER, "no rows"),
        (zipped({"[Content_Types].xml": "", "xl/workbook.xml": ""}), "Excel"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "Excel"),
        (b"\x89HDF\r\n", "HDF5"),
        ("[[1, 2], [3, 4]]", "JSON"),
        ("<!DOCTYPE html><p>Not found", "web page"),
        (bytes(range(256)), "unknown format"),
        (gzip.compress(parquet(wide())), "Unpack"),
        (zipped({"a.csv": PLAIN}, zipfile.ZIP_BZIP2), "Deflate"),
        (gzip.compress(PLAIN.encode())[:-20], "cut short"),
        (parquet(wide())[:-20], "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_refused_at_once(refusal, content, words):
    error = refusal(content, at_once=True)
    assert error.field == "data" and words in str(error)
