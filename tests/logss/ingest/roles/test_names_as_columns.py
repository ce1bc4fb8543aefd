"""Tables whose files' names, or whose headers, hold the place or the day."""

import pandas as pd
import pytest

from logss.ingest import reader
from logss.ingest.upload import Upload
from logss.input_options import InputOptions
from logss.limits import Limits
from tests.logss.ingest.files import (
    at,
    counts,
    csv,
    ids,
    is_standard,
    long,
    parquet,
    warned,
    wide,
    workbook,
    zipped,
)

LONG = long().assign(date=long().time.dt.date, hour=long().time.dt.hour)
SERIES = {name: csv(wide()[["time", name]].rename(columns={name: "count"})) for name in "ABC"}
DAYS = {
    day: rows.pivot(index="location", columns="hour", values="value").rename(columns="{}:00".format)
    for day, rows in LONG.groupby("date")
}


@pytest.fixture
def named(upload):
    def read(files, **options):
        given = Upload(upload(list(files.values())).data_files, names=list(files))
        return reader.read(given, InputOptions(**options), Limits())

    return read


@pytest.mark.parametrize("options", [{}, {"location_column": "file"}])
def test_a_file_for_each_counter(named, options):
    found = named({f"{name}.csv": text for name, text in SERIES.items()}, **options)
    assert is_standard(found) and ids(found) == list("ABC")
    assert list(warned(found)) == ["files_as_locations"] * (not options)


@pytest.mark.parametrize("path", ["2024/{}.csv", "{}/counts.csv"])
def test_the_part_of_a_path_that_differs_is_the_name(read, path):
    found = read(zipped({path.format(name): text for name, text in SERIES.items()}))
    assert is_standard(found) and ids(found) == list("ABC")


def test_files_without_names_cannot_name_locations(refusal):
    assert "has no name" in str(refusal(list(SERIES.values()), location_column="file"))


def test_files_of_two_measures_are_no_locations(refusal):
    error = refusal(zipped({"flow.csv": SERIES["A"], "speed.csv": SERIES["B"]}))
    assert "different measures" in str(error)


def test_files_that_are_summed_stay_one_series(named):
    found = named({f"{name}.csv": text for name, text in SERIES.items()}, aggregate="sum")
    assert ids(found) == ["count"] and found.Y.sum() == counts().sum()


def test_a_file_for_each_station_with_its_directions(named):
    files = {"mill.csv": csv(wide(names="AB")), "park.csv": csv(wide(names="AB"))}
    found = named(files, location_column="file", value_column="A,B")
    assert ids(found) == ["mill / A", "mill / B", "park / A", "park / B"]
    assert at(found, "2024-01-08T03:00", "park / B") == counts(locations=2)[3, 1]


@pytest.mark.parametrize("name", ["{:%Y_%m_%d}.csv", "counts {:%d.%m.%Y}.csv", "d{:%Y%m%d}.txt"])
def test_a_file_for_each_day(named, name):
    assert is_standard(named({name.format(day): rows.to_csv() for day, rows in DAYS.items()}))


def test_a_day_in_a_header_or_in_a_sheets_name(read):
    files = [rows.rename_axis(f"Name / Date: {day}").to_csv() for day, rows in DAYS.items()]
    assert is_standard(read(files))
    assert is_standard(read(workbook({str(d): rows.reset_index() for d, rows in DAYS.items()})))


def test_a_file_for_each_day_with_a_row_for_each_hour(named):
    days = LONG.groupby("date")[["hour", "location", "value"]]
    assert is_standard(named({f"{day}.csv": csv(rows) for day, rows in days}))


@pytest.mark.parametrize("write", [csv, parquet])
def test_a_station_with_a_column_for_each_direction(read, write):
    frame = long().rename(columns={"value": "in"}).assign(out=lambda own: own["in"] + 0.5)
    found = read(write(frame), location_column="location", value_column="in,out")
    assert ids(found)[:3] == ["A / in", "A / out", "B / in"] and found.mask.all()
    assert at(found, "2024-01-08T05:00", "C / out") == counts()[5, 2] + 0.5
    assert found.reading["value_column"] == "in,out"


@pytest.mark.parametrize("write", [csv, parquet])
@pytest.mark.parametrize("names", ["ABC", [11, 12, 13]])
def test_a_column_for_each_time(read, write, names):
    frame = wide(names=names).astype({"time": str}).set_index("time").T
    found = read(write(frame.rename_axis("Station").reset_index().assign(Total=7)))
    assert is_standard(found) and ids(found) == list(map(str, names))


def hours_of_directions(header):
    frame = LONG.pivot(index="date", columns=["location", "hour"], values="value")
    frame.columns = [header(name, hour) for name, hour in frame.columns]
    return frame.reset_index()


@pytest.mark.parametrize(
    "header",
    ["{}1H{:02}".format, "{} {}:00".format, lambda name, hour: f"hour_{hour + 1} ({name})"],
)
def test_the_hours_of_several_directions(read, header):
    found = read(csv(hours_of_directions(header)))
    assert is_standard(found) and [name[0] for name in ids(found)] == list("ABC")


def test_the_hours_of_directions_at_several_stations(read):
    frame = hours_of_directions("{} H{:02}".format)
    found = read(csv(pd.concat([frame.assign(station=number) for number in (7, 8)])))
    assert ids(found)[2:4] == ["7 / C", "8 / A"] and found.Y.sum() == 2 * counts().sum()


def test_directions_that_are_only_numbered_could_be_sensors(read):
    content = csv(hours_of_directions("{}_{}".format))
    found = read(content)
    assert len(ids(found)) == 72 and "`step=1h`" in warned(found)["numbered_columns"]
    assert is_standard(read(content, step="1h"))


@pytest.mark.parametrize("minute", ["00", "10"])
def test_a_day_of_service_runs_past_24(read, minute):
    rows = [f"2024-01-{day},{hour}:{minute},{hour}" for day in (15, 16) for hour in range(5, 26)]
    found = read("\n".join(["date,arrival,boardings", *rows]))
    assert at(found, "2024-01-16T01:00") == 25 and at(found, "2024-01-16T05:00") == 5
    assert "days_past_midnight" in warned(found)


def test_a_column_for_each_day_holds_only_one_measure(refusal):
    frame = wide().astype({"time": str}).set_index("time").T.reset_index()
    assert refusal(csv(frame), measures="flow,speed").field == "measures"


@pytest.mark.parametrize("options", [{}, {"location_column": "file"}])
def test_each_file_may_name_its_column_after_its_counter(named, options):
    found = named({f"{name}.csv": csv(wide()[["time", name]]) for name in "ABC"}, **options)
    assert is_standard(found) and ids(found) == list("ABC")


def test_the_hint_for_files_with_two_columns_offers_both(refusal):
    files = zipped({f"{name}.csv": csv(wide(names=["in", "out"])) for name in "AB"})
    assert "one for each direction" in str(refusal(files, location_column="file"))


@pytest.mark.parametrize(("header", "form"), [("Time", "{}:00"), ("", "{}:00"), ("Hour", "{}")])
@pytest.mark.parametrize("located", [False, True])
def test_rows_under_a_column_for_each_day_may_be_hours(read, header, form, located):
    rows = LONG if located else LONG[LONG.location == "A"]
    table = rows.pivot(index=["hour", "location"], columns="date", values="value").reset_index()
    table = table.assign(hour=table.hour.map(form.format)).rename(columns={"hour": header})
    found = read(csv(table if located else table.drop(columns="location")))
    assert found.calendar.step == 3600 and not found.warnings
    assert is_standard(found) if located else at(found, "2024-01-09 05:00") == counts()[29, 0]


@pytest.mark.parametrize("options", [{}, {"location_column": "location"}])
def test_headers_past_midnight_fall_on_the_next_date(read, options):
    earlier = LONG.time - pd.Timedelta("4h")
    rows = LONG.assign(date=earlier.dt.date, hour=(earlier.dt.hour + 4).map("{:02}:00".format))
    table = rows.pivot(index=["date", "location"], columns="hour", values="value")
    found = read(csv(table.reset_index()), start="2024-01-08", end="2024-01-22", **options)
    assert is_standard(found) and "days_past_midnight" in warned(found)


def test_headers_that_wrap_at_midnight_are_told(read):
    table = LONG.pivot(index=["date", "location"], columns="hour", values="value")
    table = table[[*range(5, 24), *range(5)]].rename(columns="{}:00".format)
    found = read(csv(table.reset_index()))
    assert is_standard(found) and "kept on that date" in str(found.warnings)


def test_whole_hours_past_midnight_fall_on_the_next_date(read):
    earlier = LONG.time - pd.Timedelta("4h")
    found = read(
        csv(LONG.assign(date=earlier.dt.date, hour=earlier.dt.hour + 4).drop(columns="time"))
    )
    assert is_standard(found) and list(warned(found)) == ["days_past_midnight"]
