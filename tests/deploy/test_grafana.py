"""Grafana is not run: its queries are replayed on a live API, as Infinity would send them."""

import json
import re
from datetime import datetime
from functools import reduce
from pathlib import Path
from string import Template

import httpx
import pytest
import yaml

from app.service.demo import city_files
from benchmarks.service import npz
from solver.findings.table import SEVERITIES
from tests.app.live.feed import Feed
from tests.forked_service import ForkedService

FOLDER = Path(__file__).parents[2] / "deploy" / "grafana"
DASHBOARD = json.loads((FOLDER / "dashboards" / "logss.json").read_text(encoding="utf-8"))
VARIABLES = {variable["name"]: variable for variable in DASHBOARD["templating"]["list"]}
PANELS = dict(
    zip(["datasets", "episodes", "series", "events", "map"], DASHBOARD["panels"], strict=True)
)
LAYERS = dict(zip(reversed(SEVERITIES), DASHBOARD["annotations"]["list"], strict=True))
QUERIES = {
    **{f"${name}": VARIABLES[name]["query"]["infinityQuery"] for name in ("dataset", "location")},
    **{severity: layer["target"] for severity, layer in LAYERS.items()},
    **{name: panel["targets"][0] for name, panel in PANELS.items()},
}
ALL = VARIABLES["location"]["allValue"]
AWKWARD = "5th & Main #2, 50%+"
YEARS = ("2020-01-01T00:00:00.000Z", "2030-01-01T00:00:00.000Z")


@pytest.fixture(scope="module")
def service(tmp_path_factory, city):
    folder = tmp_path_factory.mktemp("grafana")
    with ForkedService(folder, workers=1, api_keys="writer", read_keys="reader") as running:
        running.http.headers["Authorization"] = "Bearer writer"
        files = {role: file.getvalue() for role, file in city_files(city).items()}
        running.solve(**files, dataset="city", timezone="America/New_York")
        alone = npz(Y=city.Y[..., :1], locations=[AWKWARD], start=city.start)
        running.solve(alone, dataset="one")
        yield running


@pytest.fixture(scope="module")
def source(service):
    text = (FOLDER / "provisioning" / "datasources" / "logss.yml").read_text()
    filled = Template(text).substitute(LOGSS_URL=service.url, LOGSS_READ_KEY="reader")
    (provisioned,) = yaml.safe_load(filled)["datasources"]
    return provisioned


def get(source, url):
    assert url.startswith(tuple(source["jsonData"]["allowedHosts"]))
    assert source["jsonData"]["auth_method"] == "bearerToken"
    headers = {"Authorization": f"Bearer {source['secureJsonData']['bearerToken']}"}
    return httpx.get(url, headers=headers, trust_env=False).raise_for_status().json()


def replay(source, name, dataset="city", location=ALL, window=YEARS, kind=None, severity=None):
    """The rows of a query, under the names and with the types that its columns declare."""
    query = QUERIES[name]
    values = {
        "dataset": dataset,
        "location": location,
        "kind": kind or VARIABLES["kind"]["allValue"],
        "severity:csv": severity or VARIABLES["severity"]["query"],
    }
    values |= {"__timeFrom:date:iso": window[0], "__timeTo:date:iso": window[1]}

    def fill(text):
        return re.sub(r"\$\{(.+?)\}", lambda match: values[match[1]], text)

    parameters = {p["key"]: fill(p["value"]) for p in query["url_options"].get("params", [])}
    url = httpx.URL(source["url"] + fill(query["url"])).copy_merge_params(parameters)
    return [
        {column["text"]: read(item, column) for column in query["columns"]}
        for item in get(source, str(url))[query["root_selector"]]
    ]


def annotations(source, **variables):
    return [note for layer in LAYERS for note in replay(source, layer, **variables)]


def read(item, column):
    value = reduce(dict.__getitem__, column["selector"].split("."), item)
    if column["type"] == "timestamp":
        moment = datetime.fromisoformat(value)
        assert moment.tzinfo
        return moment
    assert value is None or type(value) in {"string": [str], "number": [int, float]}[column["type"]]
    return value


@pytest.mark.parametrize("name", QUERIES)
def test_each_query_fills_each_of_its_columns(source, name):
    query = QUERIES[name]
    assert query["datasource"] == {"type": source["type"], "uid": source["uid"]}
    assert (query["type"], query["source"], query["parser"]) == ("json", "url", "backend")
    rows = annotations(source) if name in LAYERS else replay(source, name)
    for column in query["columns"]:
        assert any(row[column["text"]] is not None for row in rows), column


def test_no_query_escapes_the_replay():
    assert json.dumps(DASHBOARD).count('"root_selector"') == len(QUERIES)


def test_the_health_check_needs_the_key(source):
    url = source["jsonData"]["customHealthCheckUrl"]
    assert get(source, url)["total"] == 2
    assert httpx.get(url, trust_env=False).status_code == 401


def test_the_variables_offer_every_dataset_and_location(source, city):
    assert [row["__value"] for row in replay(source, "$dataset")] == ["city", "one"]
    offered = [(row["__value"], row["__text"]) for row in replay(source, "$location")]
    assert offered == list(zip(city.locations, city.names, strict=True))


@pytest.mark.parametrize(
    ("dataset", "location"), [("city", ALL), ("city", "D07"), ("one", ALL), ("one", AWKWARD)]
)
def test_the_series_ascends_across_a_clock_change_and_has_a_band(source, dataset, location):
    rows = replay(source, "series", dataset, location)
    times = [row["time"] for row in rows]
    assert len(times) >= 16 * 168 - 1
    assert times == sorted(set(times))
    assert all(row["Lower"] <= row["Expected"] <= row["Upper"] for row in rows)
    # A column of strings would become a label, and split the series.
    assert {column["type"] for column in QUERIES["series"]["columns"]} == {"timestamp", "number"}


def test_the_time_range_is_applied(source):
    window = ("2025-03-14T04:00:00.000Z", "2025-03-15T04:00:00.000Z")
    first, stop = map(datetime.fromisoformat, window)
    series = replay(source, "series", window=window)
    assert (series[0]["time"], len(series)) == (first, 24)
    for rows, start, end in [
        (replay(source, "episodes", window=window), "Start", "End"),
        (replay(source, "events", window=window), "Start", "End"),
        (annotations(source, window=window), "time", "timeEnd"),
    ]:
        assert rows
        assert all(row[start] < stop and row[end] > first for row in rows)
    counts = [
        sum(row["Events"] for row in replay(source, "map", window=w)) for w in (window, YEARS)
    ]
    assert counts[0] < counts[1]


@pytest.mark.parametrize("name", ["episodes", "events"])
def test_each_row_of_a_table_leads_to_an_annotation(source, name):
    rows = replay(source, name)
    assert [row["Rank"] for row in rows] == list(range(1, len(rows) + 1))
    assert {row["Location"] == ALL for row in rows} == {True, False}
    for row in rows[:7]:
        notes = annotations(source, location=row["Location"])
        assert any(note["time"] <= row["Start"] and row["End"] <= note["timeEnd"] for note in notes)


def test_each_kind_on_offer_filters_the_episodes(source):
    every = [row["Kind"] for row in replay(source, "episodes")]
    offered = VARIABLES["kind"]["query"].split(",")
    assert set(every) <= set(offered)
    for kind in offered:
        listed = [row["Kind"] for row in replay(source, "episodes", kind=kind)]
        assert listed == [kind] * every.count(kind)


def test_the_severities_on_offer_filter_the_episodes(source):
    every = [row["Severity"] for row in replay(source, "episodes")]
    assert len(set(every)) > 1
    assert VARIABLES["severity"]["query"].split(",") == list(LAYERS)
    for chosen in (*LAYERS, "critical,major"):
        listed = [row["Severity"] for row in replay(source, "episodes", severity=chosen)]
        assert listed == [severity for severity in every if severity in chosen]


def test_an_episode_is_marked_in_the_layer_of_its_severity(source):
    for row in replay(source, "episodes"):
        notes = replay(source, row["Severity"], location=row["Location"])
        assert {note["tags"] for note in notes} == {row["Severity"]}
        assert row["Summary"] in [note["text"] for note in notes]


@pytest.mark.parametrize("severity", SEVERITIES)
def test_a_severity_has_the_colour_that_it_has_on_the_page(severity):
    theme = (FOLDER.parents[1] / "app/web/css/theme.css").read_text()
    (colour,) = re.findall(rf"--{severity}: (#\w+);", theme)
    overrides = PANELS["episodes"]["fieldConfig"]["overrides"]
    (column,) = (o["properties"] for o in overrides if o["matcher"]["options"] == "Severity")
    (mapping,) = next(p["value"] for p in column if p["id"] == "mappings")
    assert mapping["options"][severity] == {"text": severity.title(), "color": colour}
    assert LAYERS[severity]["iconColor"] == colour


def fitted_series(source, dataset):
    """The series in the time range that a click on the dataset sets."""
    (row,) = (row for row in replay(source, "datasets") if row["Dataset"] == dataset)
    window = [row[name].isoformat().replace("+", "%2B") for name in ("Start", "End")]
    return replay(source, "series", dataset, window=window)


def test_a_datasets_link_spans_its_series(source):
    assert fitted_series(source, "city") == replay(source, "series")


def test_a_datasets_link_spans_the_readings_that_were_appended(service, source):
    feed = Feed(service)
    try:
        before = fitted_series(source, feed.name)
        feed.advance(3)
        after = fitted_series(source, feed.name)
        assert len(after) == len(before) + 3 == len(feed.items("series"))
        assert after[-1]["Observed"] is not None
    finally:
        service.http.delete(feed.path).raise_for_status()


@pytest.mark.parametrize("name", PANELS)
def test_a_panel_refers_only_to_its_own_columns(name):
    text = json.dumps(PANELS[name])
    patterns = [
        r'"byName", "options": "(\w+)"',
        r'"custom.fillBelowTo", "value": "(\w+)"',
        r'"(?:field|latitude|longitude)": "(\w+)"',
        r"__data\.fields\.(\w+)",
    ]
    used = {field for pattern in patterns for field in re.findall(pattern, text)}
    assert used
    assert used <= {column["text"] for column in QUERIES[name]["columns"]}


def test_compose_mounts_the_dashboard_where_the_provider_looks():
    provisioning = (FOLDER / "provisioning" / "dashboards" / "logss.yml").read_text()
    (provider,) = yaml.safe_load(provisioning)["providers"]
    compose = (FOLDER.parents[1] / "docker-compose.yml").read_text()
    assert f"deploy/grafana/dashboards:{provider['options']['path']}" in compose
