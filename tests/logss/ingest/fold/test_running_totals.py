import numpy as np
import pandas as pd
import pytest

from tests.logss.ingest.files import at, counts, csv, hours, long, npz, tensor, warned

TIMES = pd.to_datetime(hours(85, minutes=240))
RISES = counts(84, 1).ravel()
TOTALS = 2_000_000_000 + np.r_[0, RISES.cumsum()]  # far beyond float32's whole numbers


def gate(totals=TOTALS, times=TIMES, name="G"):
    return pd.DataFrame({"time": times, "location": name, "value": totals})


def series(found):
    return np.where(found.mask, found.Y, np.nan)[..., 0].T.ravel()[:84]


def without(*slots):
    expected = RISES.astype(float)
    expected[list(slots)] = np.nan
    return expected


@pytest.mark.parametrize("sign", [1, -1])
def test_totals_are_pointed_out_and_differenced(read, sign):
    frame = gate(3_000_000 + sign * (TOTALS - TOTALS[0]))
    assert "`cumulative=true`" in warned(read(frame))["running_totals"]
    found = read(csv(frame.sample(frac=1, random_state=0)), cumulative=True)
    assert np.array_equal(series(found), RISES) and not found.warnings


def test_counts_with_a_trend_are_not_totals(read):
    frame = long().assign(value=lambda f: f.value + 5 * np.arange(len(f)))
    assert not read(frame).warnings


def test_a_reset_a_jump_and_a_gap_are_missing(read):
    totals = TOTALS.copy()
    totals[20:] -= totals[20] - 3
    totals[40:] += 9_000_000
    found = read(gate(totals).drop(range(60, 66)), cumulative=True)
    np.testing.assert_array_equal(series(found), without(19, 39, *range(59, 66)))
    assert "3 slots" in warned(found)["counter_faults"]


def test_a_counter_that_starts_again_each_midnight(read):
    totals = np.c_[np.zeros(14), RISES.reshape(14, 6).cumsum(axis=1)[:, :5]].ravel()
    found = read(gate(totals, TIMES[:84]), cumulative=True)
    np.testing.assert_array_equal(series(found), without(*range(5, 84, 6)))


@pytest.mark.parametrize("off", [1, -40, -1_999_000_000, 50_000_000])
@pytest.mark.parametrize("late", ["0s", "47min 13s", "3h 55min"])
def test_audit_readings_change_nothing(read, off, late):
    audits = gate(TOTALS[[10, 30, 50]] + off, TIMES[[10, 30, 50]] + pd.Timedelta(late))
    found = series(read(pd.concat([gate(), audits]), cumulative=True))
    sure = np.ones(84, bool)
    sure[[9, 10, 29, 30, 49, 50]] = late != "0s" or off != -40  # Either may be the true one.
    assert np.array_equal(found[sure], RISES[sure]) and found.sum() == RISES.sum()


def test_gates_that_are_read_at_different_hours(read):
    frame = pd.concat([gate(), gate(times=TIMES + pd.Timedelta("1h"), name="H")])
    found = read(frame, cumulative=True)
    assert found.calendar.step == 14_400 and at(found, "2024-01-08T04:00", "H") == RISES[1]


def test_rises_in_one_slot_add_up_and_the_last_needs_the_reading_after_the_window(read):
    found = read(gate(), cumulative=True, step="1d", end="2024-01-10")
    assert found.Y[found.mask].tolist() == [RISES[:6].sum(), RISES[6:12].sum()]


@pytest.mark.parametrize(("day", "lost"), [("2024-03-30", 0), ("2024-10-26", 1)])
def test_clock_changes_make_no_spike(read, day, lost):
    times = pd.date_range(day, periods=49, freq="h", tz="Europe/Berlin")
    found = read(gate(100 * np.arange(49), times), cumulative=True)
    assert set(found.Y[found.mask]) == {100} and found.mask.sum() == 48 - 2 * lost


def test_columns_and_arrays_of_totals(read):
    totals = 10**9 + np.r_[counts()[:1] * 0, counts().cumsum(axis=0)]
    frame = pd.DataFrame(totals, columns=list("ABC")).assign(time=hours(337))
    array = read(npz(Y=totals), axes="time,location", step="1h", cumulative=True)
    assert np.array_equal(array.Y[:, :, :2], tensor(counts()))
    assert np.array_equal(read(frame, cumulative=True).Y, tensor(counts()))


def test_several_counters_under_one_name_are_refused(refusal):
    assert (
        refusal(pd.concat([gate(), gate(TOTALS // 2)]), cumulative=True).field == "location_column"
    )
