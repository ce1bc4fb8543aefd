"""Every way to write a time."""

from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from logss.ingest.formats import csv_text
from tests.logss.ingest.files import at, counts, csv, hours, is_standard, parquet, warned, wide

TIMES = pd.DatetimeIndex(hours())
EPOCH = TIMES.as_unit("s").asi8
both_formats = pytest.mark.parametrize("write", [parquet, csv])


def with_columns(**columns):
    return pd.concat([pd.DataFrame(columns), wide().drop(columns="time")], axis=1)


@both_formats
@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.%f",
        "%Y-%m-%d %H:%M:%S UTC",
        "%Y-%m-%d %H:%M EST",
        "%Y-%m-%d %H",
        "%Y/%m/%d %H:%M",
        "%Y%m%dT%H%M%S",
        "%Y%m%d %H:%M",
        "%Y%m%d%H",
        "%Y%m%d%H%M",
        "%Y%m%d%H%M%S",
        "%d/%m/%Y %H:%M",
        "%d.%m.%y %H.%M",
        "%d-%m-%Y %H:%M - 23:59",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y %I%p",
        "%d-%b-%y %H:%M",
        "%d%b%Y:%H:%M:%S",
        "%B %d, %Y %I:%M %p",
        "%Y %b %d %I:%M:%S %p",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%a %b %d %H:%M:%S %Y",
        "%Y年%m月%d日 %H:%M",
    ],
)
def test_text(read, write, form):
    assert is_standard(read(write(wide([time.strftime(form) for time in hours()]))))


@both_formats
@pytest.mark.parametrize("name", ["time", "t"])
@pytest.mark.parametrize("numbers", [EPOCH, EPOCH + 0.5, EPOCH * 10**3, EPOCH * 10**9])
def test_epoch_times_are_in_utc(read, write, name, numbers):
    found = read(write(with_columns(**{name: numbers})))
    assert is_standard(found) and "utc_times" in warned(found)
    shifted = read(write(with_columns(**{name: numbers})), timezone="Europe/Paris")
    assert at(shifted, "2024-01-08T01:00") == counts()[0, 0]


def test_spreadsheet_serial_numbers(read):
    assert is_standard(read(csv(wide(EPOCH / 86_400 + 25_569), float_format="%.7f")))


@both_formats
@pytest.mark.parametrize(
    "hour",
    [
        TIMES.hour,
        TIMES.hour + 1,
        TIMES.hour * 100,
        TIMES.hour.astype(float),
        TIMES.time,
        TIMES.strftime("%H"),
        TIMES.strftime("%I:%M %p"),
        TIMES.strftime("%H:00-%H:59"),
    ],
)
def test_a_date_and_an_hour(read, write, hour):
    content = write(with_columns(Date=TIMES.date, Hour=hour))
    found = read(content)
    assert is_standard(found) and is_standard(read(content, time_column="Hour,Date"))
    assert ("hour_ending" in warned(found)) == (hour[0] == 1)


@both_formats
def test_year_month_day_hour_and_minute(read, write):
    parts = {"Year": 2024, "Month": TIMES.month_name(), "Day": TIMES.day, "Hour": TIMES.hour}
    assert is_standard(read(write(with_columns(**parts, Minute=0))))


def test_hour_24_is_the_next_midnight(read):
    found = read("time,n\n2024-01-08 23:00,1\n2024-01-08 24:00,2\n2024-01-09 01:00,3\n")
    assert at(found, "2024-01-09T00:00") == 2


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_timestamp_units(read, unit):
    table = pa.Table.from_pandas(wide())
    table = table.set_column(0, "time", table["time"].cast(pa.timestamp(unit)))
    assert is_standard(read(parquet(table)))


def test_a_zone_in_the_file_is_the_citys_unless_another_is_set(read):
    frame = wide(TIMES.tz_localize("Australia/Sydney"))
    found = read(frame)
    assert is_standard(found) and found.calendar.timezone == "Australia/Sydney"
    assert "timezone" in found.reading["guessed"]
    assert at(read(frame, timezone="Australia/Perth"), "2024-01-07T21:00") == counts()[0, 0]


def test_naive_times_in_another_zone(read):
    assert is_standard(
        read(wide(TIMES + pd.Timedelta(hours=5)), timezone="America/Toronto", source_timezone="UTC")
    )


def test_one_offset_in_text_is_kept(read):
    found = read(csv(wide(TIMES.strftime("%Y-%m-%dT%H:%M:%S+05:30"))))
    assert is_standard(found) and found.reading["start"] == "2024-01-08T00:00:00+05:30"


def test_seasonal_offsets_fold_as_written(read):
    content = csv(wide(pd.date_range("2024-10-21", periods=337, freq="h", tz="Europe/Berlin")))
    found, zoned = read(content), read(content, timezone="Europe/Berlin")
    assert np.array_equal(found.Y, zoned.Y) and found.mask.all()
    assert "no_timezone" in warned(found) and "no_timezone" not in warned(zoned)


def test_offsets_of_several_zones_need_the_citys(read, refusal):
    content = "time,n\n2024-01-08T05:00Z,1\n2024-01-08T01:00-05:00,2\n2024-01-08 02:00,3\n"
    assert refusal(content).field == "timezone"
    assert read(content, timezone="America/New_York").Y[:3, 0, 0, 0].tolist() == [1, 2, 3]


def test_day_or_month_first_is_decided_by_a_late_row(read, monkeypatch):
    monkeypatch.setattr(csv_text, "BLOCK_BYTES", 512)
    found = read(csv(wide(TIMES.strftime("%d/%m/%Y %H:%M"))))
    assert is_standard(found)
    assert found.reading["date_order"] == "dmy" and "date_order" in found.reading["guessed"]


def test_an_open_order_is_refused_until_it_is_set(read, refusal):
    content = csv(wide(TIMES[:96].strftime("%m/%d/%Y %H:%M")))
    error = refusal(content)
    assert error.field == "date_order" and "'01/08/2024'" in str(error)
    assert read(content, date_order="mdy").calendar.start == datetime(2024, 1, 8)


@pytest.mark.parametrize(
    ("times", "options"),
    [
        (TIMES.strftime("%m/%d/%Y %H:%M"), {"date_order": "dmy"}),
        (["13/01/2024", "14/01/2024", "01/15/2024"], {}),
        (TIMES.strftime("%y-%m-%d %H:%M"), {}),
    ],
)
def test_dates_that_contradict_the_order_are_refused(refusal, times, options):
    assert refusal(csv(wide(times)), **options).field == "date_order"


def test_a_few_bad_times_are_dropped_but_many_are_refused(read, refusal):
    bad = "2024-02-30 00:00,1,1,1\n0001-01-01 00:00,1,1,1\n"
    found = read(csv(wide()) + bad)
    assert is_standard(found)
    assert "2 rows" in warned(found)["unreadable_times"]
    assert "'2024-02-30 00:00'" in str(refusal(csv(wide()) + bad * 20))


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("between", [",", " "])
def test_times_that_run_to_24_00_are_the_ends_of_their_slots(read, between, minutes):
    ends = range(minutes, 1441, minutes)
    rows = [
        f"2024-01-{day:02}{between}{m // 60:02}:{m % 60:02},{m % 97}"
        for day in (8, 9)
        for m in ends
    ]
    found = read("\n".join([f"date{between}time,n", *rows]))
    assert (at(found, "2024-01-08"), at(found, "2024-01-10")) == (minutes, None)
    assert "hour_ending" in warned(found)


def test_times_from_one_o_clock_without_24_00_stay(read):
    found = read(csv(with_columns(Date=TIMES.date, Hour=TIMES.strftime("%H:%M"))[TIMES.hour > 0]))
    assert at(found, "2024-01-08") is None and "hour_ending" not in warned(found)


def test_years_of_two_digits(read):
    assert is_standard(read(csv(with_columns(date=TIMES.strftime("%y%m%d"), hour=TIMES.hour))))
    assert is_standard(read(csv(with_columns(year=24, month=1, day=TIMES.day, hour=TIMES.hour))))
    assert is_standard(
        read(csv(with_columns(time=TIMES.strftime("%y-%m-%d %H:%M"))), date_order="ymd")
    )


def test_int96_times_with_a_zone_are_pointed_out(read):
    content = parquet(with_columns(time=TIMES), use_deprecated_int96_timestamps=True)
    assert "`source_timezone=UTC`" in warned(read(content, timezone="Asia/Tokyo"))["utc_times"]
    assert not read(content).warnings
    assert not read(content, timezone="Asia/Tokyo", source_timezone="UTC").warnings


def test_hours_numbered_in_two_ways_are_warned_of(read):
    days = [("2024-01-08", range(1, 25)), ("2024-01-10", range(24))]
    rows = [f"{day},{hour},{100 + hour}" for day, hours in days for hour in hours]
    found = read("\n".join(["date,hour,value", *rows]), time_column="date,hour")
    assert "an hour late" in warned(found)["hour_ending"]
