import inspect
from datetime import date

import numpy as np
import pandas as pd
import pytest

import logss
from app.api.factory import create_app
from app.settings import Settings
from logss import frames
from logss.input_options import InputOptions
from logss.options import FILE_FIELDS, Options
from logss.views.lists import VIEWS
from logss.views.table import ListTable
from worker.live.rows.reading import DATASET_FIELDS

DOCUMENT = create_app(Settings(redis_url="unix:///never-opened")).openapi()
ARROW_TYPES = {"integer": "int64", "number": "double", "boolean": "bool", "array": "list"}
ARROW_TYPES["string"] = ("string", "timestamp")
NOT_LISTS = ("arrays", "webhooks", "silences")
LISTS = {
    path.rpartition("/")[2]: methods["get"]
    for path, methods in DOCUMENT["paths"].items()
    if path.rpartition("/")[0] == "/v1/datasets/{name}" and "get" in methods
    if not path.endswith(NOT_LISTS)
}


def arguments(function):
    return set(inspect.signature(function).parameters) - {"self", "progress"}


def test_public_names():
    errors = {"InputError", "LogssError", "NotFoundError", "ServiceError"}
    assert set(logss.__all__) == {"detect", "Client", "Dataset", "Result", *errors}
    assert all(issubclass(getattr(logss, name), logss.LogssError) for name in errors)


@pytest.mark.parametrize("function", [logss.detect, logss.Client.detect, logss.Client.submit])
def test_every_field_of_the_form_is_a_documented_keyword(function):
    assert arguments(function) == {*FILE_FIELDS, *Options.model_fields}
    assert all(f"\n{name} : " in function.__doc__ for name in arguments(function) - {"data"})


def test_every_field_of_a_batch_is_a_keyword():
    body = DOCUMENT["paths"]["/v1/datasets/{name}/readings"]["post"]["requestBody"]["content"]
    files = body["multipart/form-data"]["schema"]["properties"]
    assert arguments(logss.Dataset.append) == {*files, *InputOptions.model_fields} - {
        *DATASET_FIELDS
    }


@pytest.mark.parametrize("route", LISTS)
def test_every_list_is_a_method_with_its_filters_and_typed_columns(route):
    operation, spelled = LISTS[route], {"from": "start", "to": "end"}
    filters = {spelled.get(p["name"], p["name"]) for p in operation["parameters"]}
    assert arguments(getattr(logss.Dataset, route)) == filters - {"name", "format"}
    assert route in VIEWS or not hasattr(logss.Result, route)
    listing = operation["responses"]["200"]["content"]["application/json"]["schema"]["$ref"]
    item = listing.rpartition("Listing_")[2].rstrip("_")
    columns = DOCUMENT["components"]["schemas"][item]["properties"]
    empty = frames.typed(ListTable({name: [] for name in columns}, 0), None)
    for name, column in columns.items():
        kind, promised = empty.schema.field(name).type, column.get("anyOf", [column])[0]["type"]
        assert str(kind).startswith(ARROW_TYPES[promised]), name


@pytest.mark.parametrize(
    ("method", "filters"),
    [
        ("episodes", {}),
        ("episodes", {"threshold": 2, "sort": "-time", "direction": ["up"], "offset": 1}),
        ("episodes", {"kind": "fault"}),
        ("events", {"threshold": 2, "scope": "location", "location": ["east", "south"]}),
        ("events", {"threshold": 999}),
        ("top", {"k": 7, "start": date(2024, 2, 1)}),
        ("series", {"location": "east", "end": "2024-02-06"}),
        ("locations", {"start": "2024-02-05 10:30"}),
        ("heatmap", {"bucket": "1w", "health": True}),
        ("cells", {}),
    ],
)
def test_a_service_answers_as_this_process_does(here, there, method, filters):
    ours, theirs = (getattr(result, method)(**filters) for result in (here, there))
    pd.testing.assert_frame_equal(ours, theirs, atol=1e-2)
    assert ours.empty == (filters in ({"kind": "fault"}, {"threshold": 999}))


def test_filters_narrow_the_lists(result, wide):
    first = result.episodes(severity=["major", "critical"], location="east").iloc[0]
    assert first["time"] == pd.Timestamp("2024-02-05 10:00", tz="Europe/Berlin")
    assert first["locations"] == ["east"]
    assert set(result.events(episode=first)["episode"]) == {first["id"]}
    during = result.series("east", start=first["time"], end=first["timeEnd"].tz_convert("UTC"))
    assert during["observed"].tolist() == wide["east"].iloc[850:854].tolist()
    window = {"from": np.datetime64("2024-02-05T10"), "to": "t854"}
    pd.testing.assert_frame_equal(result.series("east", **window), during)
    assert len(result.events(threshold=0.5)) > 100  # which is all that a route gives unasked
    assert len(result.events(threshold=0.5, limit=3)) == 3


@pytest.mark.parametrize(
    ("method", "filters", "words"),
    [
        ("episodes", {"severity": "grave"}, "choose from minor"),
        ("episodes", {"severty": "minor"}, "It takes .*`severity`"),
        ("episodes", {"sort": "score"}, "`sort` cannot be 'score'"),
        ("episodes", {"location": []}, "one or more"),
        ("episodes", {"start": 2024}, "give a date"),
        ("events", {"scope": "area"}, "`scope`"),
        ("events", {"threshold": 0}, "greater than 0"),
        ("events", {"episode": "none"}, "no episode"),
        ("series", {"location": "eest"}, "Did you mean .*'east'"),
        ("cells", {"measure": "speed"}, "no `measures`"),
        ("plot", {"episode": 1}, "`id`"),
        ("plot", {"episode": "a/b"}, "no episode"),
        ("plot", {"start": "2030-01-01"}, "no data"),
    ],
)
def test_a_wrong_filter_is_refused_alike(result, method, filters, words):
    with pytest.raises(logss.InputError, match=words):
        getattr(result, method)(**filters)


def test_saving(result, tmp_path):
    result.save(tmp_path / "all.npz")
    with np.load(tmp_path / "all.npz") as arrays:
        assert arrays["scores"].max() == pytest.approx(result.top(1)["score"][0])
    with pytest.raises(logss.InputError, match="measure"):
        result.save(tmp_path / "not.parquet", measure="speed")
    assert [path.name for path in tmp_path.iterdir()] == ["all.npz"]


def test_the_summary_shows_users_text_as_text(wide):
    result = logss.detect(wide.rename(columns={"east": "<img src=x>\x1b[2J"}))
    assert "at 3 locations, in slots of 1h" in repr(result) and "\x1b" not in repr(result)
    assert "&lt;img src=x&gt;" in result._repr_html_() and "<img" not in result._repr_html_()


def test_csv_guards_any_column_of_text_against_formulas():
    columns = {"new": [None, "=1+1", "-3"], "index": [[1, 2], [], [3]], "ids": [["=a"], [], None]}
    lines = ListTable(columns, 3).csv().splitlines()
    assert lines[1:] == [',"[1, 2]","[""=a""]"', "'=1+1,[],[]", "-3,[3],"]
