"""A job on a file's head, with its tail appended, has the cells of a job on the whole file."""

import numpy as np
import orjson
import pytest

from benchmarks.live import memory
from logss.ingest import reader
from logss.ingest.upload import Upload
from logss.limits import Limits
from logss.options import Options

DATED = {"start": "2024-01-08", "step": "1h"}
TRIPS = {"aggregate": "count", "location_column": "dock"}
NEEDS = {
    "channels.npz": {"axes": "time,location,channel", "measures": "flow,occupancy,speed", **DATED},
    "fill_value.npz": {"start": "2024-01-08"},
    "matlab_string_ids.mat": {"start": "2024-01-08"},
    "matlab_with_date.mat": {"start": "2024-01-08"},
    "joined_months.csv": TRIPS,
    "matrix_no_times.csv": DATED,
    "numeric_id_hint.csv": {"location_column": "id", "value_column": "travel_time"},
    "running_totals.csv": {"cumulative": True},
    "station_and_directions.csv": {
        "location_column": "station",
        "value_column": "bikes_in,bikes_out",
    },
    "trailing_zero_ids.csv": TRIPS,
    "trips_open_with_storm.csv": TRIPS,
}
LEFT_OUT = {"service_hours.npy", "tensor.mat"}  # Their axes and dates are not known here.


def upload_of(paths):
    return Upload(tuple(paths), names=[path.name for path in paths])


def written(folder, **files):
    folder.mkdir()
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines))
    return upload_of([folder / name for name in files])


def check_cells(live, whole):
    """The last slot of trips waits for a later trip."""
    result, (first, stop) = live.result, whole.layout.span
    ids = [place.location for place in whole.locations]
    assert sorted(result.ids[:-1]) == sorted(ids)
    assert result.calendar.start == whole.calendar.start
    wanted = np.where(whole.mask, whole.Y, np.nan).T.reshape(len(ids), -1)
    if whole.reading.get("aggregate") == "count":
        stop = np.flatnonzero(np.nansum(wanted, axis=0))[-1]
    found = result.rows("observed", np.array([result.row_of[name] for name in ids]), first, stop)
    np.testing.assert_array_equal(found, wanted[:, first:stop])


def cut_by_rows(paths, folder):
    """The head, most of the tail, and its last row alone, which leaves little to guess by."""
    files = {path.name: path.read_text().splitlines() for path in paths}
    pieces = [{}, {}, {}]
    for name, rows in files.items():
        cells = sorted(rows[0].split(","))  # A header may come again, in another order.
        header = [row for row in rows if sorted(row.split(",")) == cells and ".csv" in name][-1:]
        for piece, own in zip(
            pieces, (rows[:-10], header + rows[-10:-1], header + rows[-1:]), strict=True
        ):
            piece[name] = own
    return [written(folder / str(number), **piece) for number, piece in enumerate(pieces)]


def follow(paths, options, folder):
    whole = reader.read(upload_of(paths), Options(**options), Limits())
    lines = min(path.read_bytes().count(b"\n") for path in paths)
    fields = {}
    if paths[0].suffix in (".csv", ".ndjson") and lines > 20 and "start" not in options:
        head, *tails = cut_by_rows(paths, folder)
    elif len(paths) > 1:
        head, *tails = map(upload_of, (paths[:-3], paths[-3:-1], paths[-1:]))
    else:  # The window cuts what has no lines to cut.
        head, *tails = [upload_of(paths)] * 2
        cut = whole.calendar.format(whole.layout.span[1] - 2 * whole.calendar.slots)[0]
        options, fields = options | {"end": cut}, {"start": options.get("start", cut)}
    joins = "aggregate" in options or "cumulative" in options  # Only a real job keeps its rows.
    live = memory.Live(head, scored=joins, **options)
    for tail in tails:
        live.append(tail, **fields)
    check_cells(live, whole)


def test_all_the_small_cases(real_data, tmp_path):
    failed, cases = {}, sorted((real_data / "cases").iterdir())
    cases = [case for case in cases if case.suffix not in (".ics", ".md")]
    for case in (c for c in cases if not c.name.startswith(("edges", "locations", *LEFT_OUT))):
        (folder := tmp_path / case.name).mkdir()
        try:
            follow(
                sorted(case.iterdir()) if case.is_dir() else [case],
                NEEDS.get(case.name, {}),
                folder,
            )
        except (AssertionError, ValueError) as error:
            failed[case.name] = str(error)
    assert cases and failed == {}


def hours(header, first, stop, row):
    times = np.datetime64("2024-01-08T00:00") + np.arange(stop) * 60
    return [header, *(f"{times[t]},{row(t)}" for t in range(first, stop))]


def counts(t):
    return f"{100 + t * 7 % 53},{200 + t * 11 % 59}"


def observed(live, t):
    result = live.result
    values = result.rows("observed", np.arange(result.city_row), t, t + 1)[:, 0]
    return dict(zip(result.ids[:-1], np.nan_to_num(values, nan=-1).tolist(), strict=True))


def test_a_column_that_the_job_left_out_stays_out_after_a_refit(tmp_path):
    def table(first, stop, more=""):
        row = lambda t: f"{counts(t)},7{more and ',9'}"  # noqa: E731
        return written(
            tmp_path / str(first), a=hours(f"time,mill,quay,dist{more}", first, stop, row)
        )

    live = memory.Live(table(0, 400))
    fit = live.result.fit
    live.append(table(400, 460))
    live.refit_if_due()
    assert live.result.fit is not fit
    live.append(table(460, 461, ",park"))
    assert observed(live, 460) == {"mill": 140, "quay": 245, "park": 9}


@pytest.mark.parametrize("options", [{}, {"aggregate": "sum"}])
def test_the_later_of_two_files_revises_their_overlap(tmp_path, options):
    live = memory.Live(written(tmp_path / "job", a=hours("time,A,B", 0, 400, counts)), **options)
    early = hours("time,A,B", 400, 410, lambda t: "1,2")
    late = hours("time,A,B", 409, 420, lambda t: "3,4")
    warnings = live.append(written(tmp_path / "batch", late=late, early=early))
    assert [observed(live, t) for t in (408, 409)] == [{"A": 1, "B": 2}, {"A": 3, "B": 4}]
    assert "disagree on 2 readings" in warnings[0].message


@pytest.mark.parametrize("own_header", [False, True])
def test_files_are_named_after_their_counters_unless_they_name_places(tmp_path, own_header):
    def files(first, stop, **sizes):
        def lines(name):
            header = f"time,{name if own_header else 'count'}"
            return hours(header, first, stop, lambda t: sizes[name] + t % 24)

        return written(tmp_path / str(first), **{f"{name}.csv": lines(name) for name in sizes})

    live = memory.Live(files(0, 408, mill=100, quay=200))
    live.append(files(408, 409, mill=1, quay=2))
    live.append(files(409, 410, quay=2))
    live.append(written(tmp_path / "long", a=hours("time,site,n", 410, 411, lambda t: "mill,5")))
    found = [list(observed(live, t).items()) for t in (408, 409, 410)]
    assert found == [[("mill", a), ("quay", b)] for a, b in ((1, 2), (-1, 3), (5, -1))]


@pytest.mark.parametrize("form", ["date,hour {},{}", "date,hour {},{:02}:00", "time {}T{:02}:00"])
def test_hours_that_ran_to_24_name_the_ends_of_slots_in_a_short_batch_too(tmp_path, form):
    header, time = form.split()
    rows = [f"{time.format(f'2024-01-{8 + t // 24:02}', t % 24 + 1)},{t}" for t in range(410)]
    live = memory.Live(written(tmp_path / "job", a=[f"{header},A", *rows[:408]]), scored=False)
    live.append(written(tmp_path / "batch", a=[f"{header},A", *rows[408:]]))
    assert [observed(live, t)["A"] for t in (407, 408, 409)] == [407, 408, 409]


def test_an_epoch_time_may_be_text_or_a_number_in_any_unit(tmp_path):
    live = memory.Live(written(tmp_path / "job", a=hours("time,A,B", 0, 504, counts)))
    numbers = [1706486400 * unit for unit in (1, 1.0, 10**3, 10**6, 10**9, 1e9)]
    for value, time in enumerate([*numbers, *map(str, numbers)]):
        live.append(orjson.dumps({"readings": [{"time": time, "location": "A", "value": value}]}))
        assert observed(live, 504)["A"] == value
