import numpy as np
import pandas as pd
import pytest

from tests.logss.ingest.files import at, csv, hours, is_standard, long, warned, wide

RNG = np.random.default_rng(0)


def moved(frame, seconds):
    return frame.assign(time=frame.time + pd.to_timedelta(seconds, "s"))


@pytest.mark.parametrize("options", [{}, {"step": "1h", "aggregate": "sum"}])
@pytest.mark.parametrize(
    "late",
    [
        RNG.integers(-200, 200, 1008),
        60 * RNG.integers(-1, 1, 1008),
        RNG.integers(-1200, 1200, 1008),
    ],
    ids=["seconds", "a minute early", "a third of a slot"],
)
def test_polls_on_both_sides_of_the_hour_go_to_the_nearest(read, late, options):
    found = read(moved(long(), late), **options)
    assert is_standard(found) and list(warned(found)) == ["times_rounded"]


@pytest.mark.parametrize("late", [3540, np.where(RNG.random(1008) < 0.1, 3480, 3540)])
def test_steady_labels_stay_in_their_slots(read, late):
    assert is_standard(read(moved(long(), late), step="1h"))


def test_a_steady_label_beside_a_sensor_on_the_hour_stays(read):
    frame = long()
    assert is_standard(read(moved(frame, 3540 * (frame.location == "A")), step="1h"))


FASTER = [*hours(168), *hours(672, hours(169)[-1], minutes=15)]


def test_a_change_of_spacing_is_dated(read):
    message = warned(read(wide(FASTER)))["spacing_changes"]
    assert "1h to 15min on 2024-01-15" in message and "`step=1h`" in message
    found = read(wide(FASTER), step="1h", aggregate="sum")
    assert at(found, "2024-01-15") == wide(FASTER).A[168:172].sum()
    assert list(warned(found)) == ["spacing_changes"]


def test_one_sensor_that_changes_its_spacing_is_named(read):
    frame = pd.concat([long(hours(1344, minutes=15), "A"), long(FASTER, "B")])
    assert "at 'B'" in warned(read(frame))["spacing_changes"]


@pytest.mark.parametrize("kept", [0.3, 0.9])
def test_missing_rows_are_no_change_of_spacing(read, kept):
    frame = wide(hours(2000)).sample(frac=kept, random_state=0)
    assert "spacing_changes" not in warned(read(frame))


@pytest.mark.parametrize("options", [{}, {"aggregate": "mean"}, {"aggregate": "sum"}])
def test_a_filler_row_at_the_spring_change(read, options):
    frame = wide(pd.date_range("2024-03-29", periods=96, freq="h", tz="UTC"))
    filler = frame[49:50].assign(A=0, B=0, C=0)
    found = read(csv(pd.concat([frame, filler])), timezone="Europe/Brussels", **options)
    assert at(found, "2024-03-31T03:00") == frame.A[49] and list(warned(found)) == ["skipped_hour"]


def test_a_zero_that_repeats_any_other_hour_is_refused(refusal):
    assert "different values" in str(refusal(pd.concat([wide(), wide()[49:50].assign(A=0)])))


def test_a_filler_with_no_zone_asks_for_one(read):
    frame = wide(pd.date_range("2024-03-25", periods=240, freq="h"))
    frame.loc[frame.time == "2024-03-31 02:00", list("ABC")] = 0
    assert "2024-03-31 02:00" in warned(read(frame))["no_timezone"]


def test_one_sites_odd_polls_do_not_stop_the_rounding_for_all(read):
    frame, rng = long(), np.random.default_rng(1)
    late = rng.integers(-400, 400, len(frame))
    odd = (frame.location == "C") & (rng.random(len(frame)) < 0.6)
    found = read(moved(frame, np.where(odd, late * 4.4, late).astype(int)), aggregate="mean")
    assert is_standard(found) and "times_rounded" in warned(found)


@pytest.mark.parametrize("rows", [300, 3000])
def test_events_in_the_daytime_are_not_taken_for_polls(read, rows):
    rng = np.random.default_rng(rows)
    seconds = rng.integers(0, 28, rows) * 86_400 + rng.normal(13 * 3600, 9000, rows).astype(int)
    times = pd.Timestamp("2024-01-08") + pd.to_timedelta(seconds, "s")
    found = read(pd.DataFrame({"time": times, "value": 1}), aggregate="sum", step="1d")
    assert "times_rounded" not in warned(found)


def early_polls(day, zone):
    marks = pd.date_range(day, periods=336, freq="h", tz=zone)
    times = marks - pd.to_timedelta(np.arange(336) % 7 + 1, "s")
    return csv(pd.DataFrame({"time": map(pd.Timestamp.isoformat, times), "value": range(336)}))


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Chicago"])
@pytest.mark.parametrize("day", ["2023-10-24", "2024-03-06", "2024-03-25"])
def test_early_polls_keep_their_marks_across_a_clock_change(read, day, zone):
    found = read(early_polls(day, zone), timezone=zone)
    marks = pd.date_range(day, periods=336, freq="h", tz=zone)
    exact = read(pd.DataFrame({"time": marks, "value": range(336)}))
    assert np.array_equal(found.Y, exact.Y) and np.array_equal(found.mask, exact.mask)


def test_polls_that_clash_for_want_of_a_zone_ask_for_it(refusal):
    assert "set `timezone`" in str(refusal(early_polls("2023-10-24", "America/Chicago")))
