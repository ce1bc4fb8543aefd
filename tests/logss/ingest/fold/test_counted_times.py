"""Times told by numbers: in the header, in an hour column, or as one running count."""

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


def by_day(headers):
    """The standard counts with one row for each site and day."""
    days = pd.DataFrame(counts().T.reshape(-1, 24), columns=headers)
    return days.assign(Site=np.repeat(list("ABC"), 14), Date=hours()[::24] * 3)


def ticked(first=0, unit=1):
    return long().assign(time=np.tile(first + unit * np.arange(336), 3))


@pytest.mark.parametrize(
    ("spell", "ending"),
    [
        (str, False),
        (lambda h: str(h + 1), True),
        (lambda h: f"hour_{h:02}", False),
        (lambda h: f"H{h + 1:02}", True),
        (lambda h: f"{h:02}00", False),
        (lambda h: f"{h:02}-{h + 1:02}", False),
        (lambda h: f"{h + 1:02}:00", True),
        (lambda h: f"{h % 12 or 12}:00-{(h + 1) % 12 or 12}:00 {'AP'[h >= 12]}M", False),
    ],
)
def test_hours_in_the_header(read, spell, ending):
    found = read(csv(by_day([spell(hour) for hour in range(24)]).assign(DailyTotal=9)))
    assert is_standard(found)
    assert list(warned(found)) == ["hour_ending"] * ending


def test_quarter_hours_in_the_header(read):
    frame = pd.DataFrame(counts(28, 96), columns=[f"V{slot:02}" for slot in range(96)])
    found = read(frame.assign(site=np.repeat([970, 2000], 14), date=hours()[::24] * 2))
    assert ids(found) == ["970", "2000"]
    assert at(found, "2024-01-09T08:15", "2000") == counts(28, 96)[15, 33]


def test_numbered_columns_of_one_series_are_hours_only_if_something_says_so(read):
    plain, named = (by_day([f"{p}{h}" for h in range(24)])[:14].drop(columns="Site") for p in "SH")
    found = read(plain)
    assert found.Y.shape == (1, 7, 2, 24)
    assert "`step=1h`" in warned(found)["numbered_columns"]
    assert np.array_equal(read(plain, step="1h").Y, tensor(counts())[..., :1])
    assert np.array_equal(read(named).Y, tensor(counts())[..., :1])


def test_numbered_sensors_of_an_hourly_table_stay_sensors(read):
    found = read(wide(names=[str(number) for number in range(24)]), step="1h")
    assert found.Y.shape == (24, 7, 2, 24) and not found.warnings


@pytest.mark.parametrize(
    ("minutes", "first", "unit"), [(30, 0, 1), (15, 1, 1), (60, 0, 60), (15, 900, 900)]
)
def test_a_column_that_counts_the_days_slots_minutes_or_seconds(read, minutes, first, unit):
    slots = 1440 // minutes
    frame = wide(hours(14 * slots, minutes=minutes))
    frame = frame.assign(time=frame.time.dt.date, n=np.tile(first + unit * np.arange(slots), 14))
    found = read(csv(frame), time_column="time,n")
    assert np.array_equal(found.Y, tensor(counts(14 * slots), slots))
    assert "hours" in found.reading["guessed"]


def test_some_of_a_days_slots_are_not_minutes_past_midnight(refusal):
    frame = pd.DataFrame({"date": np.repeat(hours()[::24], 28), "n": [*range(14, 42)] * 14, "A": 1})
    assert "all the slots of a day" in str(refusal(frame, time_column="date,n"))


def test_short_names_of_the_dates_fields(read):
    frame = wide(hours(minutes=15))
    when = frame.pop("time").dt
    frame = frame.assign(Yr=when.year, M=when.month, D=when.day, HH=when.hour, MM=when.minute)
    found = read(csv(frame))
    assert found.reading["time_column"] == "Yr,M,D,HH,MM"
    assert at(found, "2024-01-09T00:15", "B") == counts()[97, 1]


def test_days_that_run_past_midnight_are_pointed_out(read):
    frame = wide()
    when = frame.pop("time").dt
    frame = frame.assign(date=when.date, hour=(when.hour + 6) % 24)
    assert "days_past_midnight" in warned(read(frame))
    assert not read(frame.sort_values(["date", "hour"])).warnings


@pytest.mark.parametrize("write", [parquet, csv])
@pytest.mark.parametrize(("first", "unit"), [(0, 1), (1, 1), (500, 1), (0, 60), (0, 3600)])
def test_a_running_count_as_the_time(read, write, first, unit):
    content = write(ticked(first, unit))
    found = read(content, step="1h")
    assert np.array_equal(found.Y, tensor(counts())) and found.calendar.start is None
    assert is_standard(read(content, step="1h", start="2024-01-08"))


def test_a_running_count_takes_a_window_and_a_mask(read):
    mask = pd.DataFrame({"time": [7], "location": "B", "observed": False})
    found = read(ticked(5), mask, step="1h", start="2024-01-10T06:00", end="2024-01-12")
    assert found.mask.sum() == 42 * 3 - 1
    assert at(found, "2024-01-10T08:00", "A") == counts()[2, 0]
    assert at(found, "2024-01-10T08:00", "B") is None


def test_a_shuffled_count_is_not_spreadsheet_dates(read):
    frame = pd.DataFrame({"time": np.arange(80_640), "A": 1}).sample(frac=1, random_state=0)
    assert read(frame, step="5min").Y.shape == (288, 7, 40, 1)


def test_a_running_count_needs_a_step_that_fits(refusal):
    assert refusal(ticked(), at_once=True).field == "step"
    assert "300 apart" in str(refusal(ticked(unit=300), step="1h"))
    assert refusal(ticked(240_101), step="1d").field == "time_column"
    assert refusal(long(), ticked().drop(columns="value").assign(observed=True)).field == "mask"
