import pandas as pd
import pytest

from logss.ingest.ingested import Location
from tests.logss.ingest.files import long, npy, warned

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
        ("place,name\n13,Pier\n", "needs `location`"),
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


@pytest.mark.parametrize(
    ("content", "headless"),
    [
        ("12,52.2,0.13\n007,52.3,0.12\n", True),
        ("index,Address,Latitude,Longitude\n0,12,52.2,0.13\n12,x,52.3,0.12\n", False),
    ],
)
def test_ids_are_found_under_any_name_or_none(read, content, headless):
    found = read(DATA, locations=content)
    assert found.locations[1] == Location(location="12", latitude=52.2, longitude=0.13)
    assert ("no_header" in warned(found)) == headless


@pytest.mark.parametrize("row", ["12;52.125;\u22121.250", "12;52,125;-1,250"])
def test_degrees_have_no_thousands(read, row):
    found = read(DATA, locations=f"id;lat;lon\n{row}\nx;52;1\n")
    assert found.locations[1] == Location(location="12", latitude=52.125, longitude=-1.25)


def test_a_guess_at_the_encoding_is_told(read):
    found = read(DATA, locations="location,name\n12,北京南站\n".encode("gbk"))
    assert "`locations`" in warned(found)["encoding_guessed"]
    assert "encoding" not in found.reading
