"""Weather as exports have it, laid on a job's slots."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.service import npz
from logss.ingest import reader
from logss.ingest.context import JobContext
from logss.ingest.formats import Budget
from logss.ingest.report import Report
from logss.ingest.upload import Upload
from logss.limits import LimitError, Limits
from logss.options import Options
from logss.pipeline.analysis import Analysis, precheck
from logss.side_files.weather import reading as weather
from solver import InputError
from tests.road import csv
from tests.town import Town

TOWN = Town.of(weeks=1, locations=2)
nan = np.nan


@pytest.fixture
def read(tmp_path):
    """Gives each variable as place x time, and the warnings by their codes."""

    def read(sky=None, data=None, limits=None, **fields):
        paths = {}
        for role, content in {
            "data": TOWN.data() if data is None else data,
            "weather": sky,
        }.items():
            if content is not None:
                content = csv(content) if isinstance(content, pd.DataFrame) else content
                paths[role] = tmp_path / role
                paths[role].write_bytes(content.encode() if isinstance(content, str) else content)
        upload, options, report = Upload.of(paths), Options.parse(fields), Report()
        precheck(upload, options, Limits())
        with Budget(limits or Limits()) as budget:
            found = weather.read_weather(
                upload, JobContext(options, budget, report), reader.read(upload, options, budget)
            )
        said = {}
        for notice in report.warnings:
            said[notice.code] = said.get(notice.code, "") + notice.message
        return dict(zip(found.head.names, found.values.swapaxes(0, 1), strict=True)), said

    return read


def hourly(**columns):
    length = len(next(iter(columns.values())))
    return pd.DataFrame({"time": TOWN.times[:length], **columns})


def same(found, right):
    np.testing.assert_allclose(found[: len(right)], right, rtol=1e-6)


@pytest.mark.parametrize(
    ("spacing", "late", "right"),
    [
        ("20min", "0min", [1, 4, nan]),
        ("3h", "0min", [*np.repeat(range(6), 3), nan]),
        ("1h", "53min", [0, 1, 2, 3, 4, 5, nan]),
        ("1D", "0min", [*np.repeat(range(6), 24), nan]),
    ],
)
def test_any_spacing_fills_the_slots_that_it_covers(read, spacing, late, right):
    times = pd.date_range(TOWN.times[0] + pd.Timedelta(late), periods=6, freq=spacing)
    found, said = read(pd.DataFrame({"time": times, "rain": range(6)}))
    same(found["rain"][0], right)
    assert "'rain'" in said["weather_gaps"]


def test_a_gap_is_unknown_and_not_the_weather_before_it(read):
    found, _ = read(hourly(rain=np.arange(168.0)).drop(range(20, 40)))
    assert np.isnan(found["rain"][0, 20:40]).all() and found["rain"][0, 40] == 40


@pytest.mark.parametrize(
    ("texts", "right"),
    [
        (["0.0 in", "T", "0.02s", "M", "1.5 in"], [0, 0, 0.02, nan, 1.5]),
        (["-3 °C", "\u22121°C", "4,5 °C", ""], [-3, -1, 4.5, nan]),
        (["998", "1,013", "1,002.5"], [998, 1013, 1002.5]),
        (["0,125", "1,250", "2"], [0.125, 1.25, 2]),
        (["Calm", "12 mph", "7mph"], [0, 12, 7]),
        (["yes", "No", "TRUE"], [1, 0, 1]),
        (["80%", "99%", "40%"], [80, 99, 40]),
    ],
)
def test_numbers_are_read_with_their_units_and_marks(read, texts, right):
    found, said = read(hourly(x=texts))
    same(found["x"][0], right)
    assert "weather_values" not in said


def test_words_become_variables_and_a_repeated_time_has_them_all(read):
    sky = hourly(rain=[0, 1, 2, 0], sky=["Clear", "Rain, Fog", "Rain-Snow", ""])
    found, _ = read(pd.concat([sky, sky[:1].assign(sky="FOG")]))
    assert set(found) == {"rain", "clear", "rain (sky)", "fog", "snow"}
    same(found["fog"][0], [1, 1, 0, 0, nan])
    same(found["clear"][0], [1, 0, 0, 0, nan])


def test_absurd_and_unreadable_values_are_unknown_and_named_by_row(read):
    warmth, rain = np.linspace(270, 290, 168), np.zeros(168).astype(object)
    warmth[5], rain[[7, 8, 9, 30]] = 0, [-9999, 40, "broken", 0.2]
    found, said = read(hourly(temp=warmth, rain=rain))
    assert np.isnan(found["temp"][0]).nonzero()[0].tolist() == [5]
    same(found["rain"][0, 7:], [nan, 40, nan, 0])
    for words in ("0 in row 7 of `weather`", "-9999 in row 9", "'broken' in row 11"):
        assert words in said["weather_values"]


def test_times_with_an_offset_go_onto_the_city_s_clock(read):
    sky = "time,rain\n2024-01-08T05:00Z,1\n2024-01-08T06:00Z,2\n"
    same(read(sky, timezone="America/New_York")[0]["rain"][0], [1, 2, nan])
    assert "`timezone`" in read(sky)[1]["weather_zone"]


def test_locations_have_their_own_weather_or_else_the_city_s(read):
    sky = pd.concat([hourly(rain=[n] * 168).assign(location=f"S{n}") for n in (0, 2, 7)])
    found, said = read(sky, Town.of(1, 3).data())
    same(found["rain"][:, 0], [0, 1, 2, 1])
    assert "row 338 of `weather`, and 167 more: 'S7'" in said["weather_unmatched"]
    assert "have the city's: 'S1'" in said["weather_unmatched"]
    assert read(sky[:168].assign(location="Airport"))[0]["rain"].shape == (1, 168)


def test_columns_of_the_data_are_the_city_s_if_they_agree_and_never_sensors(read):
    data = TOWN.data().assign(rain=np.repeat(TOWN.rain, 2) * 1.5)
    found, said = read(data=data, weather_columns="Rain")
    assert found["rain"].tolist() == [(TOWN.rain * 1.5).tolist()] and not said
    wide = hourly(north=TOWN.counts[:, 0], south=TOWN.counts[:, 1], t1=np.arange(168))
    found, _ = read(hourly(rain=TOWN.rain, wind=TOWN.rain), wide, weather_columns="t1,wind")
    assert {name: len(values) for name, values in found.items()} == {"wind": 1, "t1": 1}


@pytest.mark.parametrize(
    ("sky", "fields", "words"),
    [
        ("rain,wind\n1,2\n", {}, "Name it 'time'"),
        ("time,station\n2024-01-08,A\n", {}, "no column that looks like weather"),
        ("time,rain\n2019-01-08,1\n", {}, "runs from 2019-01-08 to 2019-01-08"),
        ("time,rain\n2024-01-08,\n", {}, "no value in 'rain'"),
        ("time,rain\n2024-01-08,1 mm\n2024-01-09,2 in\n", {}, "'2 in' in row 3"),
        ("time,location,rain\n2024-01-08,X,1\n2024-01-08,Y,1\n", {}, "leave out the column"),
        ("time,rain\n2024-01-08,1\n", {"method": "logss"}, "cannot use the weather"),
        (None, {"weather_columns": "rian"}, "no column 'rian'"),
        (None, {"weather_columns": "value", "value_column": "value"}, "`value_column` as well"),
        (npz(Y=np.ones((3, 3))), {}, "must be a"),
    ],
)
def test_weather_that_is_of_no_use_is_refused(read, sky, fields, words):
    with pytest.raises(InputError) as caught:
        read(sky, **fields)
    assert words in str(caught.value)


def test_weather_needs_dates_and_counts_against_the_limit(read):
    with pytest.raises(InputError, match="needs dates"):
        read(TOWN.weather(), npz(Y=TOWN.counts), axes="time,location", step="1h")
    with pytest.raises(LimitError, match="weather"):
        read(hourly(a=TOWN.rain, b=TOWN.rain, c=TOWN.rain), limits=Limits(max_cells=400))


def test_the_interstate_s_own_file_serves_as_its_weather(read, real_data):
    data = (real_data / "files/Metro_Interstate_Traffic_Volume.csv").read_bytes()
    found, said = read(data, data, value_column="traffic_volume")
    assert "'holiday', 'traffic_volume'" in said["ignored_columns"] and "snow" in found
    assert np.nanmin(found["temp"]) > 240 and 50 < np.nanmax(found["rain_1h"]) < 60
    assert "9831.3 in row 24,874" in said["weather_values"]


def test_each_measure_learns_the_weather_for_itself(tmp_path):
    town = Town.of()
    speed = np.random.default_rng(0).normal(100, 2, town.counts.size)
    data = town.data().assign(speed=speed, rain=np.repeat(town.rain, 4))
    (path := tmp_path / "data").write_bytes(csv(data))
    analysis = Analysis(Options(measures="value,speed", weather_columns="rain"), lambda _: None)
    analysis.run(Upload(path), Limits())
    flow, speed = analysis.learned
    assert flow.endswith("% fewer (value)") and speed == "rain: no effect found (speed)"
