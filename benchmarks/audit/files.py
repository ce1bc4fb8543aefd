"""The real files, each with the options that its owner would give."""

from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.audit.claim import Setting
from benchmarks.episodes import NEW_YORK, Lists, analyse


@dataclass(frozen=True)
class RealFile:
    """Paths in the folder of third-party data: the readings, and side files by their role."""

    data: str
    setting: Setting
    side_files: dict[str, str] = field(default_factory=dict)

    def analyse(self, folder: Path) -> Lists:
        paths = {"data": self.data, **self.side_files}
        files = {role: (folder / path).read_bytes() for role, path in paths.items()}
        return analyse(self.setting.options, **files)


def _labelled(name: str) -> RealFile:
    return RealFile(f"labelled/{name}.parquet", Setting({"value_column": "value"}))


def _brought(name: str, measure: str = "count", **options: str) -> RealFile:
    return RealFile(f"files/{name}", Setting(options, measure))


FILES = {
    "subway": _labelled("subway_2024"),
    "ramp": _labelled("ramp_2005"),
    "arterial-volume": _labelled("arterial_volume"),
    "arterial-density": _labelled("arterial_density"),
    "london": _labelled("london_bikes"),
    "new-york": RealFile(
        "nyc_taxi_2018.npz", Setting(NEW_YORK, "trips"), {"locations": "nyc_zones.csv"}
    ),
    "freeway": RealFile(
        "freeway_2017.parquet", Setting({"timezone": "America/Los_Angeles", "holidays": "US-CA"})
    ),
    "green-taxis": _brought(
        "green_tripdata_2023-02.parquet",
        "trips",
        aggregate="count",
        time_column="lpep_pickup_datetime",
        location_column="PULocationID",
    ),
    "melbourne": _brought("melbourne_pedestrian_03_2017.csv", missing_values="-1"),
    "fremont": _brought("FremontBridge.csv", timezone="America/Los_Angeles"),
    "interstate": _brought("Metro_Interstate_Traffic_Volume.csv", value_column="traffic_volume"),
    "chicago": _brought("cta_daily_boardings.csv", value_column="bus,rail_boardings"),
    "motorway-flow": _brought("motorways_2014.parquet", value_column="flow"),
    "motorway-speed": _brought("motorways_2014.parquet", "speed", value_column="speed"),
    "motorway": _brought("motorways_2014.parquet", measures="flow,speed", holidays="GB-ENG"),
    "taxi-grid": _brought(
        "stsan_nyctaxi_flow_train.npz",
        "trips",
        axes="time,location,location,location",
        start="2016-01-01",
        step="30min",
    ),
    "chicago-stations": RealFile(
        "networks/chicago_stations.parquet", Setting({"holidays": "US-IL"})
    ),
    "orange": RealFile(
        "networks/orange.parquet",
        Setting({"measures": "speed,flow,occupancy", "holidays": "US-CA"}, "speed"),
        {"locations": "networks/orange_locations.csv", "edges": "networks/orange_edges.csv"},
    ),
}
