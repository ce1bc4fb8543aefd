"""Parquet as pandas, Spark, DuckDB and Polars write it."""

import subprocess
import sys
import uuid
from decimal import Decimal

import pyarrow as pa
import pytest

from tests.logss.ingest.files import counts, csv, hours, ids, is_standard, long, parquet, wide

TABLE = pa.Table.from_pandas(long())


def replaced(name, column):
    return TABLE.set_column(TABLE.column_names.index(name), name, column)


FORMS = {
    "a named index": parquet(wide().set_index("time")),
    "an unnamed index": parquet(wide().set_index("time").rename_axis(None)),
    "two index levels": parquet(long().set_index(["location", "time"])),
    "stored row numbers": parquet(wide().sample(frac=1, random_state=0)),
    "unused categories": parquet(
        long().assign(location=lambda f: f.location.astype("category").cat.add_categories("Z"))
    ),
    "int96": parquet(TABLE, use_deprecated_int96_timestamps=True, store_schema=False),
    "small row groups": parquet(TABLE, row_group_size=50, compression="zstd"),
    "delta text": parquet(
        TABLE, use_dictionary=False, column_encoding={"location": "DELTA_LENGTH_BYTE_ARRAY"}
    ),
    "string views": parquet(replaced("location", TABLE["location"].cast(pa.string_view()))),
    "binary ids": parquet(replaced("location", TABLE["location"].cast(pa.binary()))),
    "uuids": parquet(
        replaced(
            "location", pa.array([uuid.UUID(int=i // 336).bytes for i in range(1008)], pa.uuid())
        )
    ),
    "decimals": parquet(replaced("value", TABLE["value"].cast(pa.decimal128(24, 2)))),
    "whole decimals": parquet(replaced("value", pa.array(map(Decimal, long().value.tolist())))),
    "half floats": parquet(replaced("value", TABLE["value"].cast(pa.float16()))),
    "numbers as text": parquet(replaced("value", TABLE["value"].cast(pa.string()))),
    "nested and null columns": parquet(
        TABLE.append_column("tags", pa.array([[1]] * 1008)).append_column("x", pa.nulls(1008))
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_table_in_another_form(read, form):
    assert is_standard(read(FORMS[form]))


@pytest.mark.parametrize("kind", [pa.date32(), pa.date64()])
def test_dates_are_daily(read, kind):
    days = pa.array([time.date() for time in hours()[::24]], kind)
    assert read(parquet({"day": days, "n": range(14)})).Y.shape == (1, 7, 2, 1)


def test_many_columns(read):
    names = [f"S{i}" for i in range(150)]
    found = read(wide(names=names))
    assert ids(found) == names
    assert found.Y.sum(dtype=float) == counts(336, 150).sum()


def test_an_unneeded_column_is_not_read(read, refusal):
    content = bytearray(parquet(TABLE.append_column("extra", pa.array(range(1008)))))
    chunk = pa.parquet.read_metadata(pa.BufferReader(content)).row_group(0).column(3)
    content[chunk.data_page_offset : chunk.data_page_offset + 20] = b"\xff" * 20
    assert is_standard(read(content))
    assert "damaged" in str(refusal(content, value_column="extra"))


@pytest.mark.parametrize("write", [parquet, csv])
def test_pandas_is_not_imported(upload, write):
    frame = long().assign(observed=True).astype({"value": float})
    frame["time"] = frame.time.dt.strftime("%d/%m/%Y %H:%M")
    script = """
import pathlib, sys
from logss import input_options, limits
from logss.ingest import reader
from logss.ingest.upload import Upload
upload = Upload(pathlib.Path(sys.argv[1]))
reader.read(upload, input_options.InputOptions(timezone="CET"), limits.Limits())
sys.exit("pandas" in sys.modules)
"""
    subprocess.run([sys.executable, "-c", script, upload(write(frame)).data_files[0]], check=True)
