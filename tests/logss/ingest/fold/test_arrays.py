import itertools
from datetime import datetime

import numpy as np
import pytest

from tests.logss.ingest.files import at, counts, ids, is_standard, long, npy, npz, tensor, warned

FLAT = counts()
Y = tensor(FLAT)
AXES = ("slot", "weekday", "week", "location")


def test_four_axes_need_no_options(read):
    found = read(npz(Y=Y, locations=[4, 12, 100], start="2024-01-08T00:00"))
    assert is_standard(found)
    assert ids(found) == ["4", "12", "100"]
    assert (found.reading["step"], found.reading["guessed"], found.warnings) == ("1h", [], [])


def test_the_same_counts_as_parquet_give_the_same_tensor(read):
    table = read(long(names=[4, 12, 100]).sample(frac=1, random_state=0))
    array = read(npz(Y=Y, locations=[4, 12, 100], start="2024-01-08"))
    assert np.array_equal(table.Y, array.Y)
    assert (table.calendar, table.layout) == (array.calendar, array.layout)
    assert table.locations == array.locations


@pytest.mark.parametrize("order", list(itertools.permutations(range(4))))
def test_four_axes_in_any_order(read, order):
    found = read(npz(Y=Y.transpose(order)), axes=",".join(AXES[i] for i in order))
    assert np.array_equal(found.Y, Y)
    assert np.array_equal(found.layout.restore(found.Y), Y.transpose(order))


@pytest.mark.parametrize(
    ("array", "axes"),
    [
        (FLAT, "time,location"),
        (FLAT.T, "location,time"),
        (FLAT.reshape(14, 24, 3), "day,slot,location"),
        (FLAT.reshape(14, 24, 3).transpose(1, 0, 2), "slot,day,location"),
        (FLAT.reshape(336, 1, 3), "time,location,location"),
    ],
)
def test_other_shapes(read, array, axes):
    assert is_standard(read(npy(array), axes=axes, step="1h", start="2024-01-08"))


def test_a_grid_makes_one_axis_and_comes_back(read):
    grid = counts(100, 6).reshape(100, 2, 3).transpose(1, 0, 2)
    found = read(npz(flow=grid), axes="location,time,location", step="30min", start="2016-01-01")
    assert at(found, "2016-01-02T01:30", "4") == grid[1, 51, 1]
    assert found.locations[4].name == "[1, 1]"
    assert found.layout.span == (4 * 48, 4 * 48 + 100)
    assert found.mask.sum() == grid.size
    assert np.array_equal(found.layout.restore(found.Y), grid)
    assert found.reading["guessed"] == ["key"]


def test_a_single_daily_series_with_no_dates(read):
    found = read(npy(np.arange(1, 11)), axes="day")
    assert found.Y[0, :, :, 0].T.ravel().tolist() == [*range(1, 11), 0, 0, 0, 0]
    assert found.calendar.start is found.reading["start"] is None


@pytest.mark.parametrize("dtype", [">u2", "<i8", ">f8", "f2", "longdouble"])
@pytest.mark.parametrize("order", "CF")
def test_any_type_and_memory_order(read, dtype, order):
    assert np.array_equal(read(npz(Y=np.array(Y, dtype, order=order))).Y, Y)


@pytest.mark.parametrize(
    "start",
    ["2024-01-08", b"2024-01-08 00:00", np.datetime64("2024-01-08", "ns"), 1704672000, [20240108]],
)
def test_spellings_of_start(read, start):
    assert read(npz(Y=Y, start=start)).calendar.start == datetime(2024, 1, 8)


def test_a_window_crops_an_array_with_its_own_start(read):
    found = read(npz(Y=Y, start="2024-01-08"), start="2024-01-16", end="2024-01-18")
    assert (found.Y.shape, found.mask.sum()) == ((24, 7, 1, 3), 48 * 3)
    expected = np.zeros_like(Y)
    expected[:, 1:3, 1] = Y[:, 1:3, 1]
    assert np.array_equal(found.layout.restore(found.Y), expected)
    assert "288 times" in warned(found)["outside_window"]
    assert "start_in_file" in warned(read(npz(Y=Y, start="2024-01-08"), start="2023-01-02"))


def test_a_weekday_axis_that_starts_midweek(read):
    found = read(npz(Y=Y, start="2024-01-10"))
    assert at(found, "2024-01-10T05:00") == Y[5, 0, 0, 0]
    assert "Wednesday" in warned(found)["start_not_monday"]


def test_the_skipped_spring_hour_is_missing(read):
    found = read(npz(Y=Y, start="2024-03-04"), timezone="America/New_York")
    assert (~found.mask).sum() == (~found.mask[2, 6, 0]).sum() == 3
    assert "3 values" in warned(found)["skipped_hour"]


def test_an_array_in_utc_is_folded_in_wall_time(read):
    zones = {"timezone": "America/New_York", "source_timezone": "UTC"}
    found = read(npy(FLAT), axes="time,location", step="1h", start="2024-11-01", **zones)
    assert at(found, "2024-11-01T08:00") == FLAT[12, 0]
    assert at(found, "2024-11-04T08:00") == FLAT[3 * 24 + 13, 0]
    restored = found.layout.restore(found.Y)
    assert np.flatnonzero((restored != FLAT).any(axis=1)).tolist() == [2 * 24 + 6]
    t = found.calendar.index("2024-11-04T08:00", "from")
    assert found.layout.index([t], [2]).tolist() == [[3 * 24 + 13, 2]]


def test_nan_infinity_and_listed_values_are_missing(read):
    array = Y.astype(float)
    array[:5, 0, 0, 0] = np.nan, np.inf, -np.inf, -999.9, 1e99
    found = read(npz(Y=array), missing_values="-999.9, 1e99")
    assert (~found.mask).sum() == (~found.mask[:5, 0, 0, 0]).sum() == 5
    assert "2 infinite values" in warned(found)["infinite_values"]


def test_a_value_beyond_float32_is_an_error_unless_masked(read, refusal):
    array = Y.astype(float)
    array[0, 0, 0, 1] = -1e300
    assert "float32" in str(refusal(npz(Y=array)))
    assert read(npz(Y=array, mask=array > 0)).mask.sum() == Y.size - 1


def test_object_arrays_matter_only_if_needed(read, refusal):
    objects = np.array([{"a": 1}, None, 2], dtype=object)
    assert np.array_equal(read(npz(flow=Y, notes=objects, ids=[1, 2, 3])).Y, Y)
    for arrays, name in (({"Y": objects}, "'Y'"), ({"Y": Y, "locations": objects}, "'locations'")):
        message = str(refusal(npz(**arrays), at_once=True))
        assert name in message and "Python objects" in message


@pytest.mark.parametrize(
    ("arrays", "options", "field", "words"),
    [
        ({"a": Y, "b": Y}, {}, "key", "'a', 'b'"),
        ({"Y": Y}, {"key": "flow"}, "key", "'Y'"),
        ({"Y": FLAT}, {}, "axes", "(336, 3)"),
        ({"Y": np.ones((30, 16, 12, 2))}, {}, "axes", "time,location,location,location"),
        ({"Y": FLAT}, {"axes": "time"}, "axes", "1 name"),
        ({"Y": FLAT}, {"axes": "time,location"}, "step", "`step`"),
        ({"Y": Y}, {"axes": "weekday,slot,week,location"}, "axes", "length 7"),
        ({"Y": Y}, {"step": "30min"}, "step", "1h"),
        ({"Y": Y}, {"end": "2024-01-10"}, "start", "needs dates"),
        ({"Y": Y, "start": "2024-01-08"}, {"start": "2025-01-01"}, "start", "outside"),
        ({"Y": Y, "start": "soon"}, {}, "data", "'start'"),
        ({"Y": Y, "locations": [1, 2]}, {}, "data", "3 locations"),
        ({"Y": Y, "locations": [1, 2, 2]}, {}, "data", "repeated"),
        ({"Y": Y, "mask": FLAT > 0}, {}, "mask", "(336, 3)"),
        ({"Y": Y.astype(complex)}, {}, "data", "complex"),
        ({"Y": Y[:, :, :0]}, {}, "data", "empty"),
        ({"Y": Y}, {"time_column": "time"}, "time_column", "for tables"),
        ({"Y": Y}, {"missing_values": "n/a"}, "missing_values", "only numbers"),
    ],
)
def test_refused_at_once(refusal, arrays, options, field, words):
    error = refusal(npz(**arrays), at_once=True, **options)
    assert error.field == field
    assert words in str(error)


def test_days_that_cover_part_of_24_hours(read, refusal):
    days = FLAT.reshape(14, 24, 3)[:, 6:]
    given = {"axes": "day,slot,location", "start": "2024-01-08"}
    assert "`day_start`" in warned(read(npz(Y=days), **given))["odd_step"]
    assert "`day_start`" in str(refusal(npz(Y=days), **given, step="1h"))
    found = read(npz(Y=days), **given, step="1h", day_start="06:00")
    assert np.array_equal(found.Y[6:], Y[6:]) and not found.mask[:6].any() and not found.warnings
    assert np.array_equal(found.layout.restore(found.Y), days)
    late = read(npz(Y=days), **given, step="1h", day_start="20:00")
    assert at(late, "2024-01-09T01:00") == days[0, 5, 0]


@pytest.mark.parametrize("order", "CF")
def test_a_channel_axis(read, refusal, order):
    array = np.stack([FLAT / 2000, FLAT, 60 + FLAT / 100], axis=1).copy(order)
    content, given = npz(Y=array, mask=array > 0), {"step": "1h", "start": "2024-01-08"}
    assert "`axes=time,location,channel`" in str(refusal(content, at_once=True))
    assert refusal(content, axes="time,channel,location", at_once=True, **given).field == "channel"
    found = read(content, axes="time,channel,location", channel=1, **given)
    assert is_standard(found) and found.layout.shape == FLAT.shape and not found.warnings
    mixed = read(content, axes="time,location,location", **given)
    assert "`axes=time,channel,location`" in warned(mixed)["mixed_measures"]
    assert mixed.in_city.tolist() == [True] * 3 + [False] * 6
