"""Where a file may mean something other than what was read, the user is told."""

import numpy as np
import pandas as pd
import pytest

from tests.logss.ingest.files import (
    counts,
    csv,
    hours,
    ids,
    is_standard,
    long,
    npz,
    tensor,
    warned,
    wide,
)

Y = tensor(counts())


@pytest.mark.parametrize("aggregate", ["sum", "mean"])
def test_rows_that_all_repeat_are_not_joined_silently(read, aggregate):
    assert "repeated_rows" in warned(read(pd.concat([long()] * 2), aggregate=aggregate))
    assert not read(long(), aggregate=aggregate, step="2h").warnings


def test_a_step_shorter_than_the_readings(read):
    assert "1h apart" in warned(read(long(), step="30min"))["step_too_short"]


def test_readings_that_a_change_of_zone_moves_off_their_slots(read):
    found = read(long(), timezone="Asia/Kolkata", source_timezone="UTC")
    assert "30min after" in warned(found)["times_inside_slots"]


def test_trips_with_no_zone_that_double_in_the_autumn_hour(read):
    times = pd.date_range("2023-10-23", "2023-11-20", freq="4min", tz="America/New_York")
    found = read(pd.DataFrame({"time": times.tz_localize(None)[:-1]}))
    assert "2023-11-05 01:00" in warned(found)["no_timezone"]
    steady = pd.date_range("2023-10-23", "2023-11-20", freq="4min")
    assert "no_timezone" not in warned(read(pd.DataFrame({"time": steady[:-1]})))


def test_trips_whose_places_are_not_plain(read):
    trips = pd.DataFrame({"out": hours(), "station_id": [5329.03, 6140.05] * 168})
    assert ids(read(trips, aggregate="count")) == ["5329.03", "6140.05"]
    found = read(trips.rename(columns={"station_id": "dock"}), aggregate="count")
    assert ids(found) == ["all"] and "'dock'" in warned(found)["single_series"]


def test_summed_trips_drop_strays_as_counted_ones_do(read):
    seconds = np.r_[-3 * 86_400, np.random.default_rng(0).integers(0, 14 * 86_400, 5000)]
    trips = pd.DataFrame({"time": hours(1)[0] + pd.to_timedelta(seconds, "s"), "riders": 2})
    found = read(trips, aggregate="sum")
    assert found.calendar.weeks == 2 and found.Y.sum() == 10_000
    assert "1 row " in warned(found)["stray_dates"]


@pytest.mark.parametrize("name", ["Mask", "observed"])
def test_other_names_of_an_arrays_mask(read, name):
    assert np.array_equal(read(npz(Y=Y, **{name: Y > 90})).mask, Y > 90)


def test_what_looks_like_a_mask_or_times_is_not_passed_over_silently(read):
    assert "'M'" in warned(read(npz(Y=Y, M=Y > 90)))["ignored_arrays"]
    assert "'t'" in warned(read(npz(Y=Y, t=np.array(hours(), "M8[s]"))))["ignored_arrays"]
    assert "'missing'" in warned(read(long().assign(missing=False)))["ignored_columns"]


def test_a_clash_lists_the_columns_that_could_settle_it(refusal):
    assert "(from 'site')" in str(
        refusal(long().rename(columns={"location": "site"}), value_column="value")
    )
    frame = wide()
    frame = frame.assign(time=frame.time.dt.date, tunti=frame.time.dt.hour)
    assert "`time_column`" in str(refusal(frame))


def test_a_window_with_an_offset_over_times_in_utc(read):
    frame = long(pd.DatetimeIndex(hours(), tz="UTC"))
    found = read(frame, start="2024-01-09T00:00-05:00")
    assert found.reading["start"] == "2024-01-09T05:00:00Z"


def test_places_in_an_index_with_no_name(read):
    frame = long().set_index(["time", "location"]).rename_axis([None, None])
    assert is_standard(read(frame))


@pytest.mark.parametrize(
    "day", ["ti 12 marras 2024", "mar. 12 nov. 2024", "martes, 12 de noviembre de 2024"]
)
def test_weekdays_and_months_in_other_languages(read, day):
    frame = wide([f"{day} {hour:02}:00" for hour in range(24)])
    assert read(csv(frame)).reading["start"] == "2024-11-12T00:00:00Z"
