"""What ``detect`` promises for every method."""

from typing import get_args

import numpy as np
import pytest

import solver
from solver import InputError, detect, top_cells
from solver.result import Method

every_method = pytest.mark.parametrize("method", get_args(Method))
ARRAYS = ("L", "S", "scores", "lower", "upper")


def city(weeks=26, locations=6):
    """Hourly counts with a daily rhythm, and their expected values."""
    rhythm = 1.5 + np.sin(np.linspace(0, 2 * np.pi, 24))[:, None, None, None]
    rates = np.broadcast_to(rhythm * np.linspace(80, 300, locations), (24, 7, weeks, locations))
    return np.random.default_rng(0).poisson(rates).astype(np.float32), rates


def codes(found):
    return [notice.code for notice in found.warnings]


def check_contract(found, shape):
    for name in ARRAYS:
        array = getattr(found, name)
        assert (array.shape, array.dtype) == (shape, np.float32), name
        assert np.isfinite(array).all(), name
    assert found.mask.shape == shape
    assert found.scores.min() >= 0
    assert not found.scores[~found.mask].any()
    assert (found.lower <= found.L).all()
    assert (found.upper >= found.L).all()
    assert found.threshold > 0
    assert np.isfinite([found.residual, *found.stationarity]).all()
    for name in ("expected", "lower", "upper", "scores"):
        assert np.isfinite(getattr(found.city, name)).all(), name


def test_public_names():
    assert solver.__all__ == [
        "CitySeries",
        "Detection",
        "InputError",
        "LogssError",
        "Notice",
        "Weather",
        "demo_city",
        "detect",
        "find_events",
        "rank_events",
        "top_cells",
    ]
    assert all(callable(getattr(solver, name)) for name in solver.__all__)


@every_method
@pytest.mark.parametrize("factor", [2.5, 0.1])
def test_a_planted_event_comes_first_and_has_its_direction(method, factor):
    Y, _ = city()
    event = np.zeros(Y.shape, dtype=bool)
    event[3:9, 2, 7, 5] = True
    Y[event] = np.round(Y[event] * factor)
    found = detect(Y, method=method)
    check_contract(found, Y.shape)
    assert event.ravel()[top_cells(found.scores, 3)].all()
    assert (found.scores[event] >= found.threshold).all()
    assert (np.sign(found.S[event]) == np.sign(factor - 1)).all()
    assert ((found.upper < Y) if factor > 1 else (found.lower > Y))[event].all()
    assert np.mean(found.scores[~event] >= found.threshold) < 0.005


@every_method
def test_missing_cells_are_estimated(method):
    Y, rates = city()
    Y[:, 3, 5, 2] = Y[8:11, 0, 1] = np.nan
    found = detect(Y, method=method)
    gaps = np.isnan(Y)
    np.testing.assert_array_equal(found.mask, ~gaps)
    assert np.mean(np.abs(found.L[gaps] / rates[gaps] - 1)) < 0.15


@every_method
def test_values_under_the_mask_change_nothing(method):
    Y, _ = city(weeks=6, locations=3)
    mask = np.random.default_rng(1).random(Y.shape) > 0.2
    expected = detect(Y, mask, method=method)
    for found in (
        detect(np.where(mask, Y.astype(float), 1e300), mask.astype(int), method=method),
        detect(np.where(mask, Y, np.nan), method=method),
        detect(np.where(mask, Y, -np.inf), np.ones_like(mask), method=method),
        detect(np.ma.masked_array(Y, ~mask), method=method),
    ):
        for name in (*ARRAYS, "mask"):
            np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))


@every_method
@pytest.mark.parametrize("unit", [1e-25, 0.37, 1e25])
def test_the_unit_does_not_matter(method, unit):
    Y, _ = city(weeks=9, locations=4)
    Y[5:9, 1, 3, 2] *= 2
    expected, found = detect(Y, method=method), detect(Y.astype(float) * unit, method=method)
    check_contract(found, Y.shape)
    np.testing.assert_allclose(found.scores, expected.scores, rtol=0.01, atol=0.02)
    for name in ("L", "S", "lower", "upper"):
        np.testing.assert_allclose(getattr(found, name) / unit, getattr(expected, name), atol=0.5)


@every_method
@pytest.mark.parametrize(
    ("shape", "times", "cell"),
    [
        ((24 * 30 + 5, 4), 24 * 30 + 5, np.s_[200:204, 1]),
        ((12, 31, 4), 12 * 31, np.s_[4:8, 20, 1]),
        ((12, 7, 10, 4), 12 * 70, np.s_[4:8, 2, 5, 1]),
        ((12, 7, 10, 2, 3), 12 * 70, np.s_[4:8, 2, 5, 1, 2]),
    ],
    ids=["order 2", "order 3", "order 4", "order 5"],
)
def test_any_order(method, shape, times, cell):
    Y = np.random.default_rng(0).poisson(100, shape)
    Y[cell] += 300
    found = detect(Y, method=method)
    check_contract(found, shape)
    assert found.scores[cell].max() == found.scores.max() > found.threshold
    assert found.city.observed.shape == (times,)
    assert found.city.observed.sum() == pytest.approx(Y.sum())
    assert ("step_assumed" in codes(found)) == (len(shape) == 2)


@every_method
@pytest.mark.parametrize("level", [0, 7, -3e20])
def test_constant_data_has_no_anomaly(method, level):
    found = detect(np.full((6, 7, 5, 3), level), method=method)
    check_contract(found, (6, 7, 5, 3))
    assert found.scores.max() < found.threshold / 2
    np.testing.assert_allclose(found.L, level, rtol=0.01)


@every_method
@pytest.mark.parametrize(
    "shape",
    [(24, 7, 5, 1), (1, 7, 9, 3), (6, 1, 9, 3), (6, 7, 1, 3), (1, 1, 1, 1), (1, 1), (1, 5), (9, 1)],
)
def test_axes_of_length_one(method, shape):
    check_contract(detect(np.random.default_rng(0).poisson(20, shape), method=method), shape)


@every_method
@pytest.mark.parametrize("gone", [np.s_[..., 1], np.s_[:, :, 2], np.s_[3], np.s_[..., 1:, 1:]])
def test_whole_locations_weeks_or_slots_may_be_missing(method, gone):
    Y, _ = city(weeks=5, locations=3)
    Y[gone] = np.nan
    check_contract(detect(Y, method=method), Y.shape)


@every_method
def test_the_input_is_neither_modified_nor_shared(method):
    Y, _ = city(weeks=4, locations=2)
    for mask in (np.ones(Y.shape, dtype=bool), Y > 60):
        Y.flags.writeable = mask.flags.writeable = False
        found = detect(Y, mask, method=method)
        assert not any(np.shares_memory(getattr(found, name), Y) for name in ARRAYS)
        assert not np.shares_memory(found.mask, mask)


@every_method
def test_memory_order_and_type_do_not_matter(method):
    Y, _ = city(weeks=4, locations=2)
    found = detect(np.asfortranarray(Y, dtype=np.uint16), method=method)
    np.testing.assert_array_equal(found.scores, detect(Y, method=method).scores)


@every_method
def test_progress_rises_to_one_and_can_end_the_solve(method):
    Y, _ = city(weeks=4, locations=2)
    seen = []
    detect(Y, method=method, progress=seen.append)
    assert seen == sorted(seen)
    assert seen[0] >= 0
    assert seen[-1] == 1
    with pytest.raises(ZeroDivisionError):
        detect(Y, method=method, progress=lambda fraction: fraction / 0)


@every_method
def test_each_option_is_either_shown_as_used_or_warned_about(method):
    given = {"gamma": 0.5, "theta": 0.25, "beta": 0.01, "neighbors": 2, "max_iter": 3, "tol": 0.001}
    given |= {"ranks": [4, 2, 2, 2]}
    found = detect(city(weeks=4, locations=3)[0], method=method, lambda_=3, **given)
    unused = " ".join(n.message for n in found.warnings if n.code == "unused_option")
    for name, value in {"lambda": 3, **given}.items():
        assert (found.parameters.get(name) == value) != (f"`{name}`" in unused), name


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"method": "pca"}, "method"),
        ({"lambda_": 0}, "lambda"),
        ({"lambda_": "big"}, "lambda"),
        ({"gamma": -1}, "gamma"),
        ({"theta": np.nan}, "theta"),
        ({"beta": np.inf}, "beta"),
        ({"neighbors": 2.5}, "neighbors"),
        ({"max_iter": 0}, "max_iter"),
        ({"tol": 2}, "tol"),
        ({"ranks": 3}, "ranks"),
        ({"ranks": []}, "ranks"),
        ({"ranks": [2, 2]}, "ranks"),
        ({"ranks": [2, 2, 0, 2]}, "ranks"),
        ({"ranks": [2, 8, 2, 2]}, "ranks"),
        ({"planned": np.ones(5, bool)}, "planned"),
        ({"graph": np.ones((3, 3))}, "graph"),
        ({"graph": -np.ones((2, 2))}, "graph"),
        ({"in_city": [False, False]}, "in_city"),
        ({"threads": 0}, "threads"),
        ({"step": 0}, "step"),
        ({"step": 86400}, "step"),
        ({"mask": np.ones((4, 7))}, "mask"),
        ({"mask": np.full((4, 7, 3, 2), 0.5)}, "mask"),
        ({"mask": np.zeros((4, 7, 3, 2))}, "mask"),
        ({"Y": np.ones((50, 2)), "step": 7000}, "step"),
        ({"Y": np.ones(5)}, "data"),
        ({"Y": np.ones((3, 0))}, "data"),
        ({"Y": [[1, 2], [3]]}, "data"),
        ({"Y": [["a", "b"]]}, "data"),
        ({"Y": np.ones((3, 3), dtype=complex)}, "data"),
        ({"Y": np.full((3, 3), np.nan)}, "data"),
        ({"Y": np.full((3, 3), -1e200)}, "data"),
        ({"Y": np.full((3, 3), 1e-200)}, "data"),
    ],
)
def test_wrong_input_names_its_field(options, field):
    with pytest.raises(InputError) as caught:
        detect(**{"Y": np.ones((4, 7, 3, 2)), "method": "logss", **options})
    assert caught.value.field == field
