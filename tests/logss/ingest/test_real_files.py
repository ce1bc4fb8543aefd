"""Publishers' files, against answers known from elsewhere."""

import numpy as np

from tests.logss.ingest.files import at, warned


def test_taxi_tensor(read, real_data):
    found = read(real_data / "nyc_taxi_2018.npz", locations=real_data / "nyc_zones.csv")
    assert (found.Y.shape, found.mask.sum()) == ((24, 7, 53, 81), 365 * 24 * 81)
    assert found.locations[0].name == "Alphabet City"


def test_green_taxi_trips(read, real_data):
    path = real_data / "files" / "green_tripdata_2023-02.parquet"
    columns = {"time_column": "lpep_pickup_datetime", "location_column": "PULocationID"}
    found = read(path, aggregate="count", **columns)
    assert (found.Y.sum(), len(found.locations)) == (64_783, 222)
    assert at(found, "2023-02-14T18:00", "74") == 27
    assert "26 rows" in warned(found)["stray_dates"]


def test_melbourne_pedestrians(read, real_data):
    path = real_data / "files" / "melbourne_pedestrian_03_2017.csv"
    assert "745 times" in warned(read(path))["likely_sentinel"]
    found = read(path, missing_values="-1")
    assert (len(found.locations), found.mask.sum()) == (43, 43 * 744 - 745)
    assert at(found, "2017-03-02T08:00", "State Library") == 867
    assert "dead_sensors" in warned(found)


def test_fremont_bridge(read, real_data):
    found = read(real_data / "files" / "FremontBridge.csv", timezone="America/Los_Angeles")
    assert len(found.locations) == 2
    assert at(found, "2012-10-03T17:00", "Fremont Bridge East Sidewalk") == 391


def test_interstate_volume(read, refusal, real_data):
    path = real_data / "files" / "Metro_Interstate_Traffic_Volume.csv"
    assert "'traffic_volume'" in str(refusal(path, at_once=True))
    found = read(path, value_column="traffic_volume")
    assert (found.mask.sum(), at(found, "2013-05-19T10:00")) == (40_575, 3591)
    assert "7,629" in warned(found)["repeated_rows"]


def test_taxi_flow_grid(read, refusal, real_data):
    path = real_data / "files" / "stsan_nyctaxi_flow_train.npz"
    assert refusal(path, at_once=True).field == "axes"
    found = read(path, axes="time,location,location,location", start="2016-01-01", step="30min")
    with np.load(path) as arrays:
        assert np.array_equal(found.layout.restore(found.Y), arrays["flow"])
    saturdays = found.Y[:, 5, :9].sum(axis=(0, 2))
    assert saturdays.argmin() == 3  # the blizzard of 23 January


def test_ordinary_files_raise_no_false_doubt(read, real_data):
    files = {
        "freeway_2017.parquet": {},
        "nyc_taxi_2018.npz": {},
        "files/Metro_Interstate_Traffic_Volume.csv": {"value_column": "traffic_volume"},
        "labelled/arterial_volume.parquet": {"value_column": "value"},
    }
    for name, options in files.items():
        found = read(real_data / name, **options)
        assert set(warned(found)) <= {"repeated_rows"} and found.in_city is None, name
