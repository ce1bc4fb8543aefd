"""``--demo``: submit a generated city to the service, just started, and show its episodes."""

import csv
import io
import os
import sys
import webbrowser
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from app.cli import display
from app.service import demo_feed, demo_road
from app.settings import Settings
from logss import Client
from solver import LogssError, demo_city
from solver.synthetic import DemoCity, Happening

DATASET = "demo-city"


def city_files(city: DemoCity) -> dict[str, io.BytesIO]:
    """The city as a user would upload it."""
    data, places = io.BytesIO(), io.StringIO()
    np.savez_compressed(data, Y=city.Y, locations=city.locations, start=city.start)
    data.seek(0)
    writer = csv.writer(places)
    writer.writerow(["location", "name", "latitude", "longitude"])
    writer.writerows(zip(city.locations, city.names, city.latitudes, city.longitudes, strict=True))
    files = {"data": data, "locations": io.BytesIO(places.getvalue().encode())}
    if planned := [happening for happening in city.happenings if happening.kind == "planned"]:
        files["calendar"] = io.BytesIO(_calendar(city, planned).encode())
    return files


def _calendar(city: DemoCity, planned: list[Happening]) -> str:
    def moment(t: int) -> datetime:
        return datetime.fromisoformat(city.start) + timedelta(seconds=t * city.step)

    text = io.StringIO()
    rows = [(moment(entry.start), moment(entry.stop), entry.label) for entry in planned]
    csv.writer(text).writerows([("start", "end", "name"), *rows])
    return text.getvalue()


def main() -> None:
    settings = Settings.load()
    key = next(iter(settings.write_keys), None)
    city = demo_city(happenings=True)
    try:
        with Client(settings.url, key, use_proxy=False) as client:
            road_job: dict[str, Any] = {**demo_road.files(), **demo_road.OPTIONS}
            city_job: dict[str, Any] = {**city_files(city), "dataset": DATASET}
            # The road goes first, so that all is ready when the city's list is printed.
            client.detect(**road_job, progress=False)
            result = client.detect(**city_job, progress=False)
            display.show_reading(result.job.input, result.warnings)
            display.show_list("episodes", result.listing("episodes", 12))
    except LogssError as error:
        display.show_error(f"The demo did not run. {error}")
        return
    page = f"{settings.url}/#dataset={DATASET}"
    print(
        f"This is what happened in the demo city. See it, and each episode's events, at {page}",
        flush=True,
    )
    road = f"{settings.url}/#dataset={demo_road.OPTIONS['dataset']}"
    print(f"A motorway's queues, from its flow, its speed and its weather: {road}", flush=True)
    screen = sys.platform == "darwin" or os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")
    if settings.open_browser and screen and sys.stdout.isatty():
        webbrowser.open(page)
    if settings.live:
        try:
            with Client(settings.url, key, use_proxy=False) as client:
                demo_feed.feed(client.dataset(DATASET), city)
        except LogssError as error:
            display.show_error(f"The demo's feed has stopped. {error}")


if __name__ == "__main__":
    main()
