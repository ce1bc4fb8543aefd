import pandas as pd
import pytest

from tests.worker.ingest.files import long, npy, warned
from worker.ingest import Location

DATA = long(names=["007", "12", "x"])


@pytest.mark.parametrize(
    "content",
    [
        "location,name,latitude,longitude\n12,Pier,,\n007,Café,40.5,-74\n99,Far,0,0\n",
        "Name;ID;Lat;Lng\nCafé;7;40,5;-74\nPier;12\n".encode("cp1252"),
        pd.DataFrame(
            {"location": [7, 12], "name": ["Café", "Pier"], "lat": [40.5, None], "lon": [-74, None]}
        ),
    ],
    ids=["csv", "spreadsheet", "parquet"],
)
def test_names_and_coordinates_are_joined_by_id(read, content):
    found = read(DATA, locations=content)
    assert found.locations == [
        Location(location="007", name="Café", latitude=40.5, longitude=-74),
        Location(location="12", name="Pier"),
        Location(location="x"),
    ]
    assert "1 location: 'x'" in warned(found)["locations_unmatched"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("place,name\n12,Pier\n", "needs `location`"),
        ("location,name\n12,Pier\n12,Dock\n", "twice"),
        ("location,latitude\n12,4512345\n", "from -90 to 90"),
        ("location,longitude\n12,west\n", "'west'"),
        (npy([1]), "CSV or Parquet"),
    ],
    ids=range(5),
)
def test_refused(refusal, content, words):
    error = refusal(DATA, locations=content)
    assert error.field == "locations" and words in str(error)
