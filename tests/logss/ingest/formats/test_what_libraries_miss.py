"""What a workbook, an HDF5 file or a MATLAB file says, and its library does not pass on."""

import io
import struct
from datetime import timedelta, timezone

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from dateutil import tz
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from tests.logss.ingest.files import counts, csv, is_standard, mat, tensor, warned, wide


def by_date_and_hour():
    frame = wide()
    times = frame.pop("time").dt
    return frame.set_index([times.date.rename("Date"), times.hour.rename("Hour")])


def test_merged_cells_of_an_ods_file_all_have_the_value(read):
    file = io.BytesIO()
    frame = by_date_and_hour().rename_axis(columns="location").stack().rename("value")
    frame.reorder_levels([2, 0, 1]).sort_index().to_excel(file, engine="odf")
    assert is_standard(read(file.getvalue()))


def test_a_date_on_only_the_first_row_of_its_day_holds_for_the_rest(read):
    frame = by_date_and_hour().reset_index()
    frame["Date"] = frame["Date"].where(frame["Hour"] == 0)
    assert is_standard(read(csv(frame)))


def test_serial_dates_count_from_the_workbooks_own_year(read):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.epoch = CALENDAR_MAC_1904
    book.active.append(["time", "A", "B", "C"])
    for time, *values in wide().itertuples(index=False):
        book.active.append([(time - CALENDAR_MAC_1904) / timedelta(1), *values])
    book.save(file)
    assert is_standard(read(file.getvalue()))


@pytest.mark.parametrize("data_columns", [None, True])
def test_each_column_of_a_frame_has_its_own_zone(read, tmp_path, data_columns):
    frame = wide().assign(loaded=pd.Timestamp("2024-06-01", tz="Asia/Tokyo"))
    frame.to_hdf(tmp_path / "a", key="df", format="table", data_columns=data_columns)
    found = read(tmp_path / "a", value_column="A,B,C")
    assert is_standard(found) and found.calendar.timezone is None


@pytest.mark.parametrize("layout", ["fixed", "table"])
@pytest.mark.parametrize("zone", [timezone(timedelta(hours=-5)), tz.tzoffset(None, -18_000)])
def test_a_fixed_offset_is_kept(read, tmp_path, layout, zone):
    wide().set_index("time").tz_localize(zone).to_hdf(tmp_path / "a", key="df", format=layout)
    found = read(tmp_path / "a")
    assert is_standard(found) and found.calendar.timezone == "-05:00"


def test_an_offset_of_pytz_is_kept(read, tmp_path):
    wide().set_index("time").tz_localize("-05:00").to_hdf(tmp_path / "a", key="df")
    with h5py.File(tmp_path / "a", "a") as file:
        file["df/axis1"].attrs["tz"] = np.bytes_(b"cpytz\nFixedOffset\np0\n(I-300\ntp1\nRp2\n.")
    assert is_standard(read(tmp_path / "a"))


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def test_an_object_in_a_matlab_file_is_passed_over(read):
    names = b"".join(element(1, name) for name in (b"saved", b"MCOS", b"datetime"))
    handle = mat(compress=False, x=np.ones((6, 1), np.uint32))[128:]
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + names + handle)
    plain = mat(Y=tensor(counts()))
    found = read(plain[:128] + opaque + plain[128:])
    assert (
        np.array_equal(found.Y, tensor(counts())) and "'saved'" in warned(found)["ignored_arrays"]
    )


def test_a_string_of_matlab_is_not_taken_for_numbers(read, tmp_path):
    with h5py.File(tmp_path / "a", "w", userblock_size=512) as file:
        file["Y"], file["locations"] = tensor(counts()).T, np.ones((1, 6), np.uint32)
        file["Y"].attrs["MATLAB_class"] = "double"
        file["locations"].attrs.update(MATLAB_class="string", MATLAB_object_decode=3)
    found = read(tmp_path / "a")
    assert np.array_equal(found.Y, tensor(counts()))
    assert "'locations'" in warned(found)["ignored_arrays"]
