"""Whatever the bytes and options, a read gives a sound tensor or an InputError."""

import contextlib
import gzip

import numpy as np
import pandas as pd
import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from logss.input_options import InputOptions
from logss.limits import Limits
from solver import InputError
from tests.logss.ingest.files import counts, csv, hours, long, npy, npz, parquet, tensor, wide

many = settings(max_examples=150)
LIMITS = Limits(max_cells=200_000)
LONG = long(hours(30))
SAMPLES = [
    npz(
        Y=tensor(counts(168)), mask=tensor(counts(168)) > 9, start="2024-03-04", locations=[1, 2, 3]
    ),
    npy(counts(30)),
    npy(tensor(counts(168)) > 9),
    parquet(LONG.assign(observed=True), compression="none"),
    parquet(LONG[["time", "location"]]),
    parquet(wide(hours(30))),
    csv(LONG.assign(observed=1)).encode(),
    csv(wide(hours(30)), sep=";", date_format="%d.%m.%Y %H:%M").encode("utf-16"),
    b"slot,weekday,week,location,value\n0,0,0,1,5\n1,6,1,2,6\n",
    b"time,location,value\n0,A,5\n1,A,6\n3,B,7\n",
    csv(wide(hours(3, minutes=1440), [f"H{hour}" for hour in range(24)])).encode(),
    b"Date,Hour,A,B\n13/01/2024,1,5,6\n13/01/2024,24,7,8\n",
    b"location,name,latitude,longitude\nA,Pier,1.5,2\n1,Dock,3,4\n",
    gzip.compress(csv(LONG).encode(), mtime=0),
]
NAMES = [
    "time",
    "location",
    "value",
    "observed",
    "Date",
    "Hour",
    "A",
    "B",
    "slot",
    "weekday",
    "week",
]
NAMES += ["year", "month", "day", "", "00:00", "01:00", "02:00", "03:00"]
CELLS = [
    *("", " ", "0", "1", "-1", "24", "830", "2024", "007", "1.5", "1,5", "1.234", "1e400", "1e39"),
    *("nan", "true", "x", '"', "\n", "²", "٣", "9" * 30, "1700000000", "20240310", "45000.5"),
    *("2024-03-10", "2024-03-10 02:30", "2024-11-03 01:00", "2024-03-11T00:00Z", "9999-12-31"),
    *("2024-03-10T05:00+05:30", "13/03/2024 1:00 PM", "01/02/03", "1 Mar 2024", "8:30", "24:00"),
]
TYPED = [
    pa.array([0, 1, 23, None, 2**62, -1]),
    pa.array([0, 1, 2**64 - 1, 5, 6, 7], pa.uint64()),
    pa.array([0, 1, 2, 3, 4, None], pa.int8()),
    pa.array([0.5, np.nan, np.inf, 1e300, None, 1.7e9]),
    pa.array([True, False, None] * 2),
    pa.array(hours(6)),
    pa.array([0, 2**62, -(2**62), None, 17 * 10**11, 17 * 10**11], pa.timestamp("ms", "CET")),
    pa.array([19_000, 19_001, 19_002, None, 2**31 - 1, -(2**31)], pa.date32()),
    pa.array([0, 3600, 7200, None, 1, 2], pa.time32("s")),
    pa.array([0, 3600, -5, None, 2**62, 2], pa.duration("s")),
    pa.array([b"a", b"\xff", b"", None, b"1", b"2024-01-01"]),
    pa.array([b"1", b"\xff", b"2", None, b"3", b"4"]),
    pa.array([b"ab"] * 6, pa.binary(2)),
    pa.array(["1", "2", None, "1.5", "", "7"]),
    pa.array([1, 2, 3, 4, None, 6]).cast(pa.decimal128(25, 2)),
    pa.array([[1]] * 6),
    pa.nulls(6),
]

columns = st.lists(st.sampled_from(NAMES), min_size=1, max_size=3).map(",".join)
moments = st.sampled_from(["2024-01-08", "2024-03-10T02:30", "1900-01-01", "2024-03-12T00:00Z"])
FIELDS = {
    "key": st.sampled_from(["Y", "mask", "start", "x"]),
    "axes": st.sampled_from(["time", "time,location", "slot,day", "week,weekday,slot,location"]),
    "time_column": columns,
    "location_column": columns | st.just("none"),
    "value_column": columns,
    "aggregate": st.sampled_from(["count", "sum", "mean"]),
    "start": moments,
    "end": moments,
    "step": st.sampled_from(["1min", "90s", "1h", "8h", "1d"]),
    "timezone": st.sampled_from(["America/New_York", "Australia/Lord_Howe", "Pacific/Apia", "-3"]),
    "source_timezone": st.sampled_from(["UTC", "Asia/Kolkata"]),
    "date_order": st.sampled_from(["dmy", "mdy"]),
    "missing_values": st.sampled_from(["0", "-1,x", "nan,inf", "1e999", ","]),
    "mask_means": st.just("missing"),
    "decimal": st.sampled_from(["point", "comma"]),
    "encoding": st.sampled_from(["ascii", "utf-16", "utf-7", "cp932", "cp037"]),
}


@st.composite
def options(draw):
    names = draw(st.lists(st.sampled_from(list(FIELDS)), max_size=3, unique=True))
    chosen = {
        name: draw(st.text(max_size=5) if draw(st.integers(0, 9)) == 9 else FIELDS[name])
        for name in names
    }
    try:
        InputOptions(**chosen)
    except ValidationError:
        return {}
    return chosen


@st.composite
def damaged(draw):
    content = bytearray(draw(st.sampled_from(SAMPLES)))
    for _ in range(draw(st.integers(0, 3))):
        position = draw(st.integers(0, len(content) - 1))
        content[position] = draw(st.integers(0, 255))
    return content[: draw(st.none() | st.none() | st.integers(0, len(content)))]


@st.composite
def odd_csv(draw):
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=6))
    times = [f"{time:%d/%m/%Y %H:%M}" for time in hours(8, pd.Timestamp("2024-03-13"))]
    usual = st.sampled_from([times, list("12345678"), list("ababcdcd"), *([c] * 8 for c in CELLS)])
    table = np.array(
        [times if draw(st.booleans()) else draw(usual), *(draw(usual) for _ in names[1:])], object
    )
    for _ in range(draw(st.integers(0, 4))):
        table.flat[draw(st.integers(0, table.size - 1))] = draw(st.sampled_from(CELLS))
    delimiter = draw(st.sampled_from(",;\t"))
    return "\n".join(delimiter.join(row) for row in [names, *table.T])


@st.composite
def odd_parquet(draw):
    table = draw(st.dictionaries(st.sampled_from(NAMES), st.sampled_from(TYPED), max_size=4))
    return parquet({"time": pa.array(hours(6))} | table)


def survives(read, *files, **chosen):
    """The fixture checks every tensor that comes out."""
    with contextlib.suppress(InputError):
        read(*files, limits=LIMITS, **chosen)


@many
@given(st.sampled_from([b"", b"PAR1", b"PK\3\4", b"\x93NUMPY", b"\x1f\x8b", b"a,b\n"]), st.binary())
def test_any_bytes(read, magic, rest):
    survives(read, magic + rest)


@many
@given(damaged(), options())
def test_damaged_files(read, content, chosen):
    survives(read, content, **chosen)


@many
@given(odd_csv() | odd_parquet() | st.sampled_from(SAMPLES), options())
def test_odd_tables_and_options(read, content, chosen):
    survives(read, content, **chosen)


@many
@given(st.sampled_from(SAMPLES), damaged() | odd_csv() | odd_parquet(), st.booleans(), options())
def test_odd_masks_and_locations(read, content, other, as_mask, chosen):
    survives(read, content, *((other, None) if as_mask else (None, other)), **chosen)


@given(
    st.datetimes(pd.Timestamp("1995").to_pydatetime(), pd.Timestamp("2035").to_pydatetime()),
    st.sampled_from([5, 15, 60, 1440]),
    st.integers(20, 300),
    st.sampled_from([parquet, csv]),
)
def test_readings_come_back_at_their_times(read, start, minutes, length, write):
    frame = long(hours(length, pd.Timestamp(start).floor(f"{minutes}min"), minutes))
    found = read(write(frame.sample(frac=1, random_state=0)))
    t = np.arange(*found.layout.span)
    assert found.calendar.format(t) == [f"{time.isoformat()}Z" for time in frame.time[:length]]
    cells = found.layout.index(np.tile(t, 3), np.repeat(range(3), length))
    assert found.Y[tuple(cells.T)].tolist() == frame.value.tolist()
