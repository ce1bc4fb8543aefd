import io
import os
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import logss

SURGE = pd.Timestamp("2024-02-05 10:00")

SHAPES = {
    "an index of times": lambda wide, long: wide,
    "periods": lambda wide, long: wide.to_period("h"),
    "times as text": lambda wide, long: wide.set_axis(wide.index.astype(str)),
    "epoch seconds": lambda wide, long: wide.set_axis(wide.index.as_unit("s").astype(int)),
    "long": lambda wide, long: long,
    "shuffled and filtered": lambda wide, long: long.sample(frac=1, random_state=0)[3:],
    "two levels": lambda wide, long: long.set_index(["location", "time"]),
    "an index that is a column too": lambda wide, long: long.set_index("time", drop=False),
    "times beside row numbers": lambda wide, long: long.set_index("time", append=True),
    "stacked": lambda wide, long: wide.stack(),
    "pivoted": lambda wide, long: long.pivot(index="time", columns="location"),
    "categories": lambda wide, long: long.astype({"location": "category", "value": "Int64"}),
    "mixed objects": lambda wide, long: wide.astype(object).mask(wide == 60, "n/a"),
    "several": lambda wide, long: [long[:2000], long[2000:]],
    "an open file": lambda wide, long: io.BytesIO(wide.to_csv().encode()),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_of_frame_gives_the_same_readings(shape, wide, long):
    result = logss.detect(SHAPES[shape](wide, long))
    assert set(result.locations()["location"]) == set(wide)
    first = result.episodes().iloc[0]
    assert (first["location"], first["time"].tz_localize(None)) == ("east", SURGE)
    assert result.series("east")["observed"][850] == wide["east"].iloc[850]


def test_numbers_in_an_index_beside_times_are_ids(wide):
    numbered = wide.set_axis([11, 42, 7], axis=1)
    for frame in (numbered.stack(), numbered.resample("D").sum().T):
        assert set(logss.detect(frame).locations()["location"]) == {"11", "42", "7"}


@pytest.mark.parametrize(
    ("convert", "kind"),
    [
        (pl.from_pandas, pl.DataFrame),
        (lambda frame: pl.from_pandas(frame).lazy(), pl.DataFrame),
        (lambda frame: pl.from_pandas(frame).cast({"location": pl.Categorical}), pl.DataFrame),
        (pa.table, pa.Table),
    ],
)
def test_tables_come_back_in_the_library_that_came_in(convert, kind, long):
    result = logss.detect(convert(long))
    for table in (result.episodes(), result.episodes(kind="fault"), result.cells()):
        assert isinstance(table, kind)
        assert pa.table(table)["time"].type == pa.timestamp("us")
    assert pa.table(result.episodes())["time"][0].as_py() == SURGE
    assert len(result.series(result.episodes(limit=1)["location"])) == 24 * 7 * 8


@pytest.mark.parametrize("zone", [None, "UTC", "Asia/Tokyo", "+05:30"])
def test_times_have_a_zone_only_if_the_data_had_one(zone, wide):
    result = logss.detect(wide.tz_localize(zone))
    times = [result.episodes()["time"][0], result.cells()["time"][850]]
    assert {time.isoformat() for time in times} == {SURGE.tz_localize(zone).isoformat()}
    result.library = "polars"
    assert result.episodes()["time"][0] == SURGE.tz_localize(zone)


def test_a_series_an_array_and_paths(wide, tmp_path):
    assert logss.detect(wide["east"]).episodes()["time"][0] == SURGE
    axes = {"axes": ["time", "location"], "step": "1h"}
    hidden = np.ma.masked_array(wide.to_numpy(), wide.to_numpy() > 200)
    result = logss.detect(hidden, **axes)
    assert result.series(1)["observed"].isna().sum() == 4
    undated = logss.detect(wide.to_numpy(), mask=np.ones(wide.shape, bool), **axes)
    first = undated.episodes().iloc[0]
    assert (first["t"], first["location"]) == (850, "1") and first["time"] is pd.NaT
    for name in wide:
        wide[name].rename("count").to_csv(tmp_path / f"{name}.csv")
    result = logss.detect(sorted(tmp_path.iterdir()), location_column="file")
    assert result.episodes()["location"][0] == "east"


def test_a_missing_value_may_hold_a_comma(long):
    table = long.astype({"value": str})
    table.iloc[5, table.columns.get_loc("value")] = "no data, offline"
    result = logss.detect(table, missing_values=["no data, offline"])
    assert result.job.input.observed_cells == len(table) - 1


def test_side_files_are_frames_and_keywords_have_pythons_types(long):
    result = logss.detect(
        long.rename(columns={"value": "cars, vans"}),
        locations=pd.DataFrame({"name": ["East Gate"]}, pd.Index(["east"], name="location")),
        calendar=pl.DataFrame({"start": [SURGE], "end": ["2024-02-05 14:00"], "name": ["Fair"]}),
        edges=pa.table({"from": ["north"], "to": ["east"]}),
        value_column=["cars, vans"],
        step=timedelta(hours=2),
        aggregate="sum",
        start=date(2024, 1, 8),
        timezone=ZoneInfo("Europe/Paris"),
        missing_values=[-1, -2],
        lambda_=5,
    )
    first = result.episodes().iloc[0]
    assert (first["name"], first["label"], first["slots"]) == ("East Gate", "Fair", 2)
    assert result.series()["time"][0] == pd.Timestamp("2024-01-08", tz="Europe/Paris")
    assert result.job.diagnostics.threshold == 5


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"data": "nowhere.csv"}, "not a file"),
        ({"data": {"a": 1}}, "type dict"),
        ({"data": None}, "missing"),
        ({"data": []}, "lists 0 files"),
        ({"data": np.array([["a"]], object)}, "real numbers"),
        ({"data": io.StringIO("a")}, "'rb'"),
        ({"data": pd.DataFrame()}, "`data`"),
        ({"timezon": "UTC"}, "Did you mean `timezone`"),
        ({"time_column": "wen"}, "'time'"),
        ({"lambda_": 3, "lambda": 4}, "twice"),
    ],
)
def test_refused_input_says_why(given, words, long):
    with pytest.raises(logss.InputError, match=words):
        logss.detect(**{"data": long, **given})


def test_progress_and_warnings_are_shown_when_asked(wide, capsys, monkeypatch):
    monkeypatch.setattr("logss.progress._QUIET_SECONDS", 0)
    heard = []
    result = logss.detect(wide, dataset="kept", progress=heard.append)
    assert [warning.code for warning in result.warnings] == ["unused_option"]
    assert {step.stage for step in heard} == {"reading", "solving", "storing"}
    assert capsys.readouterr() == ("", "")
    logss.detect(wide, dataset="kept", progress=True)
    shown = capsys.readouterr().err
    assert "\rsolving" in shown and "Warning (unused_option)" in shown


def test_it_works_beside_the_users_own_app_and_with_no_extra(wide, tmp_path):
    wide.to_csv(tmp_path / "counts.csv")
    for name in ("pandas", "matplotlib"):
        (tmp_path / f"{name}.py").write_text("raise ModuleNotFoundError(name=__name__)")
    (tmp_path / "app.py").write_text(
        "import logss\n"
        "result = logss.detect('counts.csv')\n"
        "result.library = 'pyarrow'\n"
        "print(result.episodes()['location'][0])\n"
        "result.plot()\n"
    )
    settings = os.environ | {"PYTHONPATH": str(Path(logss.__file__).parents[1])}
    done = subprocess.run(
        [sys.executable, "app.py"], cwd=tmp_path, env=settings, capture_output=True, text=True
    )
    assert done.stdout == "east\n"
    assert done.stderr.endswith("Plots need matplotlib. Run `pip install matplotlib`.\n")


@pytest.mark.parametrize(("word", "options"), [("-", {}), ("off", {"missing_values": "off"})])
def test_a_word_among_one_columns_numbers_leaves_it_a_location(wide, word, options):
    frame = wide.astype({"east": object})
    frame.loc[frame.index[200], "east"] = word
    read = logss.detect(frame, **options).series("east")["observed"]
    assert np.isnan(read[200]) and read[201] == wide["east"].iloc[201]


def test_files_of_one_name_go_by_their_folders(wide, tmp_path):
    for name in wide:
        (tmp_path / name).mkdir()
        wide[name].rename("count").to_csv(tmp_path / name / "counts.csv")
    result = logss.detect(list(tmp_path.glob("*/counts.csv")), location_column="file")
    assert set(result.locations()["location"]) == set(wide)


def _concatenated(long):
    frame = long.set_index("time").rename_axis(None)
    return pd.concat([frame[:100], frame[100:]])


@pytest.mark.parametrize(
    "shaped",
    [
        _concatenated,
        lambda long: long.to_dict("records"),
        lambda long: pl.from_pandas(long).cast({"value": pl.Int128}),
        lambda long: long.assign(time=long.time.dt.strftime("%Y-%m-%d-%H-%M-%S")),
    ],
)
def test_more_forms_of_a_long_table(long, wide, shaped):
    result = logss.detect(shaped(long), location_column="location", value_column="value")
    assert list(result.series(location="east")["observed"]) == wide.east.tolist()


@pytest.mark.parametrize("levels", [(0, 1), (1, 0)])
def test_columns_of_measure_and_sensor(wide, levels):
    frame = pd.concat({"flow": wide, "speed": wide / 2}, axis=1).reorder_levels(levels, axis=1)
    result = logss.detect(frame, measures=["flow", "speed"])
    speeds = result.series(location="east", measure="speed")["observed"]
    assert speeds.tolist() == (wide.east / 2).tolist()
    with pytest.raises(logss.InputError, match="No column has 'speed' for 'south'"):
        logss.detect(frame.iloc[:, :-1], measures=["flow", "speed"])


@pytest.mark.parametrize(("given", "meant"), [("freq", "`step`"), ("threshold", "`lambda_`")])
def test_the_keywords_of_other_libraries_lead_to_ours(wide, given, meant):
    with pytest.raises(logss.InputError, match=meant):
        logss.detect(wide, **{given: 1})


def test_errors_show_a_value_where_a_name_tells_nothing(wide):
    with pytest.raises(logss.InputError, match=r"'at' \('noon'\) cannot be read"):
        logss.detect(wide.reset_index(drop=True).assign(at="noon"), time_column="at")
    rows = "".join(f"2024-04-01,{hour},AA,BB,{70 + hour}\n" for hour in range(24))
    with pytest.raises(logss.InputError, match=r"'column2' \('0'\), 'column5' \('70'\)"):
        logss.detect(io.BytesIO(rows.encode()))


def test_filters_take_names_and_ids_come_first(wide):
    frame = wide.assign(**{"74": wide.north[::-1].to_numpy(), "west": wide.south[::-1].to_numpy()})
    names = {"north": "east", "east": "Quay", "south": "Mill", "west": "Mill"}
    result = logss.detect(frame, locations=[{"location": i, "name": n} for i, n in names.items()])
    for asked, meant in {"Quay": "east", "east": "east", "Location 74": "74"}.items():
        assert result.series(location=asked)["observed"].tolist() == frame[meant].tolist()
    with pytest.raises(logss.InputError, match="Give the id of one: 'south', 'west'"):
        result.episodes(location="Mill")
    assert result.episodes(ongoing=True).empty and len(result.episodes(ongoing=False))


def test_days_stay_whole_over_a_clock_change():
    values = np.random.default_rng(0).poisson(5000, 140)
    values[82:84] //= 3
    frame = pd.DataFrame({"A": values}, pd.date_range("2024-08-06", periods=140))
    result = logss.detect(frame, timezone="Europe/Berlin")
    assert "for 2 d," in result.events()["text"][0] and " 1 h" not in result.episodes()["text"][0]
