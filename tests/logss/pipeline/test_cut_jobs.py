"""A job that is cut says what the whole job says."""

import numpy as np
import pytest

from app.service import demo_road
from app.service.demo import city_files
from benchmarks.service import npz
from logss.ingest.upload import Upload
from logss.limits import LimitError, Limits
from logss.options import Options
from logss.pipeline.analysis import Analysis
from logss.results.unpacking import StoredResult
from logss.views import episodes, lists
from logss.views.table import Page
from solver import demo_city
from solver.result import Finding
from solver.stable import Model
from solver.stable.constants import MANY
from solver.stable.parts import Findings, join_findings
from solver.stable.reference_sample import scattered

WEEK = 168


@pytest.fixture
def run(tmp_path):
    def run(files, parts, limits=None, **options):
        paths = {role: tmp_path / role for role in files}
        for role, content in files.items():
            paths[role].write_bytes(content if isinstance(content, bytes) else content.getvalue())
        analysis = Analysis(Options.parse(options), lambda _: None)
        brief = analysis.read(Upload.of(paths), limits or Limits())
        if parts > 1:
            cells = brief.data.Y.size * len(brief.data.each) // parts
            brief = analysis.read(Upload.of(paths), Limits(part_cells=cells))
        result = StoredResult.in_memory(analysis.finish(brief))
        assert analysis.diagnostics.parts >= parts
        return result, analysis

    return run


def listed(result, **filters):
    return lists.listed(episodes.episodes, result, Page(), **filters).items()


def assert_the_same(whole, cut):
    (whole, said), (cut, also_said) = whole, cut
    assert whole.manifest.sections.keys() == cut.manifest.sections.keys()
    for name, section in whole.manifest.sections.items():
        one, other = whole.table(name), cut.table(name)
        if name.startswith("strong_") or "graph_from_data" in name:  # These come from samples.
            continue
        assert one.shape == other.shape, name
        if np.dtype(section.dtype).kind == "f":
            near = np.isclose(one, other, rtol=2e-3, atol=2e-2, equal_nan=True)
            assert near.mean() > 0.999 if near.size else True, name
        elif not name.startswith("episodes/") and name not in ("events", "top"):
            np.testing.assert_array_equal(one, other, name)
    assert [(e["id"], e["kind"], e["locations"]) for e in listed(whole)] == [
        (e["id"], e["kind"], e["locations"]) for e in listed(cut)
    ]
    assert (said.warnings, said.learned, said.parameters, said.input) == (
        also_said.warnings,
        also_said.learned,
        also_said.parameters,
        also_said.input,
    )


def test_a_town_with_a_calendar_and_roads(run, town):
    ids = town.locations
    roads = "from,to\n" + "".join(f"{a},{b}\n" for a, b in zip(ids, ids[7:], strict=False))
    venue = f"start,end,name,location\n2025-02-01T18:00,2025-02-01T22:00,Match,{ids[31]}\n"
    files = city_files(town) | {"edges": roads.encode(), "calendar": venue.encode()}
    options = {"dataset": "town", "timezone": "Europe/Berlin", "holidays": "DE"}
    assert_the_same(run(files, 1, **options), run(files, 4, **options))


def test_a_road_with_two_measures_and_rain(run):
    files = demo_road.files()
    assert_the_same(run(files, 1, **demo_road.OPTIONS), run(files, 3, **demo_road.OPTIONS))


def test_weather_for_each_location(run):
    rng, city = np.random.default_rng(0), demo_city(weeks=8, locations=6, gaps=False)
    rain = np.repeat(rng.random((6, 8 * WEEK // 6)) < 0.2, 6, axis=1)
    Y = (city.Y.T.reshape(6, -1) * (1 - 0.3 * rain)).round().reshape(city.Y.T.shape).T
    times = (np.datetime64(city.start) + np.arange(8 * WEEK).astype("m8[h]")).astype(str)
    rows = (f"{times[t]}:00,{at},{rain[at, t]:d}\n" for at, t in np.ndindex(rain.shape))
    files = {
        "data": npz(Y=Y, start=city.start),
        "weather": f"time,location,rain\n{''.join(rows)}".encode(),
    }
    whole, cut = (run(files, parts, dataset="wet") for parts in (1, 3))
    assert_the_same(whole, cut)
    assert "fewer" in cut[1].learned[0]


@pytest.fixture(scope="module")
def county():
    """More locations than a reference sample takes, as location x time."""
    city = demo_city(weeks=6, locations=400, events=False, gaps=False)
    return city.Y.T.reshape(400, -1)


def upload_of(series):
    return {"data": npz(Y=series.reshape(len(series), -1, 7, 24).T, start="2025-01-06")}


def test_a_storm_is_one_episode_and_so_is_a_queue_across_two_parts(run, county):
    series, storm, queue = county.copy(), slice(2 * WEEK + 30, 2 * WEEK + 44), slice(683, 689)
    series[:, storm] //= 2
    series[197:203, queue] //= 8
    roads = "from,to\n" + "".join(f"{at},{at + 1}\n" for at in range(399))
    files = upload_of(series) | {"edges": roads.encode()}
    (whole, _), (cut, _) = run(files, 1), run(files, 4)
    first, second = listed(cut)[:2]
    assert first["scope"] == "city"
    assert sorted(second["locations"]) == list(map(str, range(197, 203)))
    assert [e["id"] for e in listed(whole)[:2]] == [first["id"], second["id"]]
    np.testing.assert_array_equal(cut.table("observed")[-1], series.sum(axis=0))
    scores = [result.table("score").ravel() for result in (whole, cut)]
    assert np.corrcoef(scores)[0, 1] > 0.999


def test_without_roads_neighbours_are_learned_across_parts(run, county):
    series, rng = county.copy(), np.random.default_rng(0)
    twins = np.argsort(series.mean(axis=1))[-40:]
    twins = [twins[twins < 100][0], twins[twins >= 300][0]]
    series[twins] = (series[twins] * rng.normal(1, 0.15, series.shape[1])).round()
    links = run(upload_of(series), 4)[0].grouper.context.graph.links
    assert links[twins[0], twins[1]] and links[twins[1], twins[0]]


def test_a_part_that_goes_dark_is_not_the_city(run, county):
    series = county.copy()
    series[:100, 500:560] = 0
    series[100:200] = np.nan
    series[200:300, 700:] = np.nan
    whole, cut = (run(upload_of(series), parts)[0].grouper.context.findings for parts in (1, 4))
    assert set(cut) == set(whole)
    assert {found.location for found in cut} >= set(range(100, 300))


def test_what_all_parts_see_everywhere_is_the_city_and_else_their_own():
    outage, shift = Finding("fault", "silent", None, 5, 9), Finding("shift", None, None, 2, 9)
    two, one = np.ones(2, bool), np.array([False, True])
    both = [Findings([shift, outage], two), Findings([shift, outage], one)]
    assert join_findings(both) == [shift, outage]
    joined = join_findings([Findings([shift], two), both[1]])
    assert joined == [shift, Finding("fault", "silent", 3, 5, 9)]


def test_one_odd_location_is_heard_by_all_parts(run, county):
    series = county.copy()
    series[:, -30:] = np.nan
    series[1, -1], series[2, 9] = 5, -1
    whole, cut = (run(upload_of(series), parts, dataset="odd")[0] for parts in (1, 4))
    assert cut.grouper.context.findings == whole.grouper.context.findings
    model = Model.from_arrays(cut.group("model/"))
    assert model.places.signed and not model.places.scorer.profiles.own.counting.any()


def test_a_job_is_cut_to_fit_its_memory_while_a_few_locations_do(run, county):
    files, row_bytes = upload_of(county[:60]), county[0].size * 40
    assert run(files, 1, Limits(max_job_bytes=60 * row_bytes))[1].diagnostics.parts == 1
    assert run(files, 1, Limits(max_job_bytes=59 * row_bytes))[1].diagnostics.parts == 2
    with pytest.raises(LimitError, match="LOGSS_MAX_JOB_BYTES"):
        run(files, 1, Limits(max_job_bytes=3 * row_bytes))


def test_a_method_of_the_paper_is_never_cut(run, county):
    files = upload_of(county[:8])
    assert run(files, 1, Limits(part_cells=1000), method="ee")[1].diagnostics.parts == 1
    with pytest.raises(LimitError, match="Only the default method is cut"):
        run(files, 1, Limits(max_job_bytes=100_000), method="ee")


@pytest.mark.parametrize("lanes", [2, 3, 4, 5, 8])
@pytest.mark.parametrize("count", [500, 1000, 2040, 20_000])
def test_a_reference_sample_has_each_lane_alike(count, lanes):
    reference = scattered(np.arange(count), 256)
    assert 128 < np.unique(reference).size == reference.size <= 256
    shares = np.bincount(reference % lanes, minlength=lanes) * lanes / reference.size
    np.testing.assert_allclose(shares, 1, atol=0.35)  # What a random draw would keep to.


def test_one_lane_in_four_is_not_the_city(run, county):
    series = np.tile(county[:, : 5 * WEEK], (2, 1))[: 4 * MANY]
    series[::4, 3 * WEEK :] //= 2
    found = run(upload_of(series), 2)[0].grouper.context.findings
    shifted = {one.location for one in found if one.kind == "shift"}
    assert len(shifted) > 0.75 * MANY and shifted <= set(range(0, 4 * MANY, 4))


def test_a_whole_job_learns_from_the_reference_sample_of_a_cut_one(run, county):
    series = county.copy()
    series[51:140] = np.nan
    jobs = [run(upload_of(series), parts, dataset="gaps") for parts in (1, 4)]
    whole, cut = (Model.from_arrays(job.group("model/")).places.scorer.bars for job, _ in jobs)
    for name, value in vars(whole).items():
        np.testing.assert_allclose(getattr(cut, name), value, rtol=2e-3, err_msg=name)
    assert jobs[0][1].diagnostics.stationarity == jobs[1][1].diagnostics.stationarity


@pytest.mark.parametrize(
    ("count", "parts", "told"), [(400, 1, False), (400, 2, True), (40, 2, False)]
)
def test_it_is_said_if_parts_cannot_find_all_neighbours(run, county, count, parts, told):
    _, analysis = run(upload_of(county[:count]), parts, neighbors=3)
    assert any("`neighbors`" in notice.message for notice in analysis.warnings) == told
