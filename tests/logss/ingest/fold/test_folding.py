"""Rows into slots: steps, windows, strays, repeats and clock changes."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from logss.ingest import reader
from logss.ingest.fold import rows
from logss.input_options import InputOptions
from logss.limits import Limits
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

NEW_YORK = "America/New_York"


def trips(start="2024-01-08", days=14, count=20_000):
    rng = np.random.default_rng(0)
    times = pd.Timestamp(start) + pd.to_timedelta(rng.integers(0, days * 86_400, count), "s")
    return pd.DataFrame({"time": times, "location": rng.zipf(2, count).clip(1, 12)})


def steady(start, minutes, zone=None):
    """A row every so many real minutes for two weeks, in New York's wall time or in ``zone``."""
    times = pd.date_range(start, periods=14 * 1440 // minutes, freq=f"{minutes}min", tz=NEW_YORK)
    return pd.DataFrame({"time": times.tz_convert(zone) if zone else times.tz_localize(None)})


@pytest.mark.parametrize("kept_bytes", [0, 2**20])
def test_trips_are_counted_and_an_empty_slot_is_zero(read, monkeypatch, kept_bytes):
    monkeypatch.setattr(rows, "_KEPT_BYTES", kept_bytes)
    frame = trips()
    found = read(frame)
    expected = pd.crosstab(frame.time.dt.floor("h"), frame.location).to_numpy()
    assert (expected == 0).any() and found.mask.all()
    assert np.array_equal(found.Y, tensor(expected))
    assert "aggregate" in found.reading["guessed"]


def test_a_file_of_trips_that_starts_at_noon_has_no_false_zeros(read):
    frame = trips()
    found = read(frame[frame.time >= "2024-01-08 12:00"])
    assert found.layout.span == (12, 336)
    assert at(found, "2024-01-08T11:00") is None
    assert read(trips(count=60)).layout.span == (0, 336)


@pytest.mark.parametrize("minutes", [1, 5, 45, 60, 180, 1440])
def test_the_step_of_readings_is_found_through_gaps(read, minutes):
    frame = wide(hours(400, minutes=minutes)).sample(frac=0.6, random_state=0)
    found = read(frame)
    assert found.calendar.step == 60 * minutes
    assert found.mask.sum() == 3 * len(frame)
    assert found.Y.sum() == frame[list("ABC")].to_numpy().sum()


@pytest.mark.parametrize("seconds", [range(-9, 9), [0] * 50 + [-1]])
def test_times_that_wander_are_rounded(read, seconds):
    wander = pd.to_timedelta(np.random.default_rng(0).choice(seconds, 336), "s")
    found = read(wide(pd.DatetimeIndex(hours()) + wander))
    assert is_standard(found) and "times_rounded" in warned(found)


def test_weeks_count_from_monday_across_iso_week_53(read):
    found = read(wide(hours(24 * 8, datetime(2020, 12, 30))))
    assert (found.calendar.start, found.calendar.weeks) == (datetime(2020, 12, 28), 2)
    assert found.layout.span == (48, 240) and found.mask.sum() == 24 * 8 * 3
    assert found.Y[0, 0, 1, 0] == counts(24 * 8)[24 * 5, 0]


def test_the_window_excludes_its_end_and_counts_what_it_drops(read):
    found = read(long(), start="2024-01-09T06:00", end="2024-01-10")
    assert found.layout.span == (30, 48) and found.mask.sum() == 18 * 3
    assert "954 rows" in warned(found)["outside_window"]


def test_a_window_with_no_rows_is_refused(refusal):
    assert refusal(long(), start="2025-01-01").field == "start"


def test_stray_trips_neither_stretch_the_tensor_nor_add_a_location(read):
    times = pd.to_datetime(["2008-12-31", "2024-01-05", "2024-01-22", "2098-01-01"])
    found = read(pd.concat([trips(), pd.DataFrame({"time": times, "location": 99})]))
    assert np.array_equal(found.Y, read(trips()).Y) and "99" not in ids(found)
    assert "4 rows" in warned(found)["stray_dates"]


@pytest.mark.parametrize(
    ("first", "few", "kept"),
    [
        ("2024-02-03", ["2024-02-01 09:54"], True),
        ("2024-02-15", ["2024-02-13 09:54", "2024-02-13 15:29"], True),
        ("2024-02-15", ["2024-03-08 09:54", "2024-03-08 15:29"], True),
        ("2024-02-15", ["2024-02-14 23:54", "2024-02-14 23:59"], False),
        ("2024-01-10", ["2024-01-31 00:00"], False),
        ("2024-02-01", ["2024-01-30 09:54", "2024-01-30 15:29"], False),
    ],
)
def test_a_storm_at_the_edge_is_told_from_strays(read, first, few, kept):
    usual = pd.date_range(first, periods=21 * 144, freq="10min")
    found = read(pd.DataFrame({"time": usual.append(pd.to_datetime(few))}), aggregate="count")
    assert found.Y.sum() == len(usual) + kept * len(few)
    assert found.mask.sum() % 24 == 0
    assert ("quiet_days" if kept else "stray_dates") in warned(found)


def test_a_stray_reading_goes_but_a_long_gap_stays(read):
    found = read(wide([datetime(1970, 1, 1), *hours(), *hours(72, datetime(2024, 11, 11))]))
    assert found.mask.sum() == (336 + 72) * 3
    assert "1 row " in warned(found)["stray_dates"]


def test_rows_without_a_time_or_a_location_are_counted(read):
    extra = {"time": [None, None, hours(1)[0]], "location": ["A", "B", None], "value": 1}
    found = read(pd.concat([long(), pd.DataFrame(extra).astype({"time": "M8[us]"})]))
    assert is_standard(found)
    assert "2 rows" in warned(found)["rows_without_time"]
    assert "1 row " in warned(found)["rows_without_location"]


def test_repeated_rows_count_once(read):
    found = read(pd.concat([long(), long()[:10], long()[:2].assign(value=np.nan)]))
    assert is_standard(found)
    assert "10 readings" in warned(found)["repeated_rows"]


@pytest.mark.parametrize(
    ("frame", "options", "field", "words"),
    [
        (pd.concat([long(), long()[5:6].assign(value=0)]), {}, "aggregate", "2024-01-08 05:00"),
        (
            long(names=[1, 2]).set_axis(list("tab"), axis=1).astype({"a": int}),
            {},
            "location_column",
            "`aggregate`",
        ),
        (wide(hours(minutes=15)), {"step": "1h"}, "aggregate", "15min apart"),
        (wide(hours(minutes=7)), {}, "step", "7min apart"),
        (trips().assign(value=1), {}, "aggregate", "not evenly spaced"),
        (wide(hours(1)), {}, "time_column", "same time"),
    ],
)
def test_rows_that_do_not_fit_one_to_a_slot_are_refused(refusal, frame, options, field, words):
    error = refusal(frame, **options)
    assert error.field == field
    assert words in str(error)


def test_a_clash_is_found_across_batches(refusal):
    frame = long(hours(70_000, minutes=1), "AB")
    assert refusal(pd.concat([frame, frame[:1].assign(value=-5)])).field == "aggregate"


@pytest.mark.parametrize("aggregate", ["sum", "mean"])
def test_readings_combine_and_an_empty_slot_is_missing(read, aggregate):
    frame = wide(hours(4 * 336, minutes=15)).drop([4, 5, 6, 7, 9])
    found = read(frame, step="1h", aggregate=aggregate)
    expected = frame.groupby(frame.time.dt.floor("h")).A.agg(aggregate)
    assert at(found, "2024-01-08T01:00") is None
    assert found.Y[[0, 2, 3], 0, 0, 0] == pytest.approx(expected[:3].to_numpy())
    assert ("partial_slots" in warned(found)) == (aggregate == "sum")


def test_summed_repeats_and_sentinels_are_told(read):
    found = read(pd.concat([long(), long()[:4].assign(value=-1)]), aggregate="sum")
    assert "4 cells" in warned(found)["repeated_rows"]
    assert "-1 (4 times)" in warned(found)["likely_sentinel"]


@pytest.mark.parametrize("start", ["2024-03-04", "2024-10-28"])
@pytest.mark.parametrize(
    ("value", "options", "level"),
    [
        (None, {"aggregate": "count"}, 6),
        (None, {"aggregate": "count", "step": "2h"}, 12),
        (5, {"aggregate": "sum", "step": "1h"}, 30),
        (5, {"aggregate": "mean", "step": "1h"}, 5),
        (5, {}, 5),
    ],
)
@pytest.mark.parametrize("zone", [None, "UTC"])
def test_a_clock_change_makes_no_spike_and_no_dip(read, start, value, options, level, zone):
    frame = steady(start, 10, zone)[:-12]
    frame = frame.assign(n=value) if value else frame
    found = read(
        frame, timezone=NEW_YORK, end=f"{pd.Timestamp(start) + pd.Timedelta(days=13)}", **options
    )
    assert set(found.Y[found.mask]) == {level}
    skipped = 3600 // found.calendar.step if "-03-" in start else 0
    assert found.mask.sum() == 13 * found.calendar.slots - skipped


@pytest.mark.parametrize("options", [{}, {"timezone": NEW_YORK}, {"aggregate": "sum"}])
def test_two_readings_of_the_autumn_hour_are_averaged(read, options):
    frame = steady("2024-10-28", 60).assign(n=np.arange(336))
    found = read(frame, **options)
    assert at(found, "2024-11-03T01:00") == 145.5
    assert "1 slot" in warned(found)["clock_change"]


def test_an_autumn_hour_that_is_there_once_is_not_halved(read):
    frame = pd.DataFrame({"time": hours(start=datetime(2024, 10, 28)), "n": 8})
    assert at(read(frame, aggregate="sum", timezone=NEW_YORK), "2024-11-03T01:00") == 8


def test_rows_in_the_skipped_hour_are_dropped_and_counted(read):
    found = read(wide(hours(start=datetime(2024, 3, 4))), timezone=NEW_YORK)
    assert at(found, "2024-03-10T02:00") is None
    assert "1 row " in warned(found)["skipped_hour"]


def test_trips_with_no_zone_hint_at_a_clock_change(read):
    assert "2024-03-10 02:00" in warned(read(steady("2024-03-04", 5)))["no_timezone"]
    assert "no_timezone" not in warned(read(steady("2024-05-06", 5)))


@pytest.mark.parametrize("write", [parquet, csv])
def test_progress_rises_to_one_and_may_end_the_read(upload, write):
    given, seen = (upload(write(long())), InputOptions(), Limits()), []
    reader.read(*given, seen.append)
    assert seen == sorted(seen) and (seen[0], seen[-1]) == (0, 1) and len(set(seen)) > 2

    def cancel(fraction):
        if fraction > 0:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        reader.read(*given, cancel)
