from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.service import npz
from logss.ingest import reader
from logss.ingest.formats import Budget
from logss.ingest.upload import Upload
from logss.limits import Limits
from logss.options import Options
from logss.pipeline.analysis import Analysis
from logss.results.unpacking import StoredResult
from logss.results.writing import Packed
from solver import detect, find_events, rank_events, top_cells


@pytest.fixture(scope="module")
def upload(city, tmp_path_factory):
    path = tmp_path_factory.mktemp("results") / "city.npz"
    path.write_bytes(npz(Y=city.Y))
    return Upload(path)


@pytest.fixture(scope="module")
def analysis(upload):
    data = reader.read(upload, Options(), Limits())
    return data, detect(data.Y, data.mask, step=data.calendar.step)


def pack(data, threads=1):
    analysis = Analysis(Options(), lambda _: None, threads)
    return analysis.finish(analysis.prepare(data, Budget(Limits()), {}))


@pytest.fixture(scope="module")
def packed(analysis):
    return pack(analysis[0])


@pytest.fixture(scope="module")
def result(packed):
    return StoredResult.in_memory(packed)


def by_location(tensor):
    return tensor.T.reshape(tensor.shape[-1], -1)


def test_every_bit_of_the_cells_comes_back(analysis, result):
    data, found = analysis
    given = {"expected": found.L, "anomaly": found.S, "lower": found.lower, "upper": found.upper}
    for name, tensor in given.items():
        assert result.table(name)[:-1].tobytes() == by_location(tensor).tobytes()
    observed = by_location(np.where(data.mask, data.Y, np.nan))
    np.testing.assert_array_equal(result.table("observed"), [*observed, found.city.observed])
    signed = by_location(np.where(data.Y < found.L, -found.scores, found.scores))
    np.testing.assert_array_equal(result.table("score")[:-1], signed)


def test_summaries_agree_with_the_cells(result):
    scores, calendar = result.table("score"), result.calendar
    np.testing.assert_array_equal(result.table("top"), top_cells(np.abs(scores[:-1]), 1000))
    events = find_events(scores, result.manifest.threshold, step=calendar.step)
    np.testing.assert_array_equal(result.table("events"), rank_events(events, result.city_row))
    peaks = np.abs(scores).reshape(len(scores), -1, calendar.slots).max(axis=2)
    np.testing.assert_array_equal(np.abs(result.table("daily_peak")), peaks)


@pytest.mark.parametrize("factor", [0.5, 1, 1.001, 2, 1000])
def test_strong_cells_give_the_same_events_as_all_cells(result, factor):
    threshold = result.manifest.strong_floor * factor
    events = find_events(result.table("score"), threshold, step=3600)
    np.testing.assert_array_equal(result.events(threshold), rank_events(events, result.city_row))


@pytest.mark.parametrize("rows", [range(41), [3], [0, 9, 10, 40]])
def test_strong_cells_are_those_over_the_floor(result, rows):
    scores = result.table("score")
    wanted = np.isin(np.arange(len(scores)), rows)[:, None]
    cells = np.flatnonzero(wanted & (np.abs(scores) > result.manifest.strong_floor))
    np.testing.assert_equal(result.strong_cells(np.array(rows)), (cells, scores.take(cells)))


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(0, 2687), st.integers(0, 1500))))
def test_any_part_equals_that_part_of_the_whole(result, parts):
    whole = result.table("expected")
    rows, firsts, lengths = np.array(parts, np.intp).reshape(-1, 3).T
    stops = np.minimum(firsts + lengths, whole.shape[1])
    np.testing.assert_array_equal(result.cells("expected", rows, firsts), whole[rows, firsts])
    for first, stop in zip(firsts[:2], stops[:2], strict=True):
        found = result.rows("expected", rows, first, stop)
        np.testing.assert_array_equal(found, whole[rows, first:stop])


def test_arrays_of_any_shape_and_type_come_back_within_the_bound(packed):
    rng = np.random.default_rng(0)
    arrays = {
        "number": np.array(3.5),
        "none": np.empty((0, 4), np.int16),
        "no columns": np.empty((4, 0), np.float32),
        "flags": rng.random((3, 5, 7)) < 0.5,
        "words": np.array(["zeros", "Straße"]),
        "records": np.array([(1, 2.5, "x")], [("a", "i1"), ("b", "f8"), ("c", "U3")]),
        "transposed": rng.random((50, 19)).T,
        "wide noise": rng.integers(0, 2**64, (9, 20_000), np.uint64),
        "long noise": rng.integers(0, 256, 2_000_001, np.uint8),
    }
    odd = Packed(packed.manifest, {f"odd/{name}": array for name, array in arrays.items()})
    result = StoredResult.in_memory(odd)
    assert result.has("odd/none") and not result.has("none")
    found = result.group("odd/")
    for name, array in arrays.items():
        np.testing.assert_array_equal(found[name], array, strict=True)
    assert odd.size <= odd.most_bytes


def test_threads_change_no_byte(analysis, packed):
    assert b"".join(pack(analysis[0], threads=3).pieces()) == b"".join(packed.pieces())


def test_the_order_of_the_tensors_in_memory_changes_no_byte(analysis, packed):
    data, _ = analysis
    again = pack(replace(data, Y=data.Y.copy("F"), mask=data.mask.copy("F")))
    assert b"".join(again.pieces()) == b"".join(packed.pieces())
