import numpy as np
import pytest

from solver.stable.data.panel import Panel
from solver.stable.data.rows import timeline, window_sum
from solver.stable.noise.scale import reach, standardise
from solver.stable.noise.variance import Noise, Sample

MEANS = np.broadcast_to(np.geomspace(30, 600, 24)[:, None, None, None], (24, 7, 30, 2))


def panel_of(Y):
    return Panel.of(Y.astype(np.float32), np.ones(Y.shape, bool), 3600)


@pytest.mark.parametrize("power", [0, 1, 2])
def test_the_growth_of_noise_with_traffic_is_learnt(power):
    sigma = 4 * (MEANS / 30) ** (power / 2)
    panel = panel_of(np.random.default_rng(0).normal(MEANS, sigma))
    mean = timeline(MEANS.T / panel.unit).astype(np.float32)
    sample = Sample.of(panel, mean, cells=5000)
    noise = Noise.guess(panel, sample).refit(sample, steps=8, quiet=False)
    assert noise.power.ravel() == pytest.approx([power] * 2, abs=0.1)
    fitted = np.sqrt(noise.variance(mean)) * panel.unit
    np.testing.assert_allclose(fitted, timeline(sigma.T), rtol=0.25)


@pytest.mark.parametrize("unit", [1, 12, 0.001])
@pytest.mark.parametrize("share", [1, 0.001])
def test_counts_are_recognised_in_any_unit(unit, share):
    panel = panel_of(np.random.default_rng(0).poisson(MEANS * share) * unit)
    assert panel.counting.all()
    assert panel.unit == pytest.approx(unit, rel=1e-4)


def test_whole_speeds_are_not_taken_for_counts():
    panel = panel_of(np.random.default_rng(0).normal(60, 2, MEANS.shape).round())
    assert panel.quantum.all()
    assert not panel.counting.any()


@pytest.mark.parametrize("counting", [0, 1])
def test_reach_undoes_standardise(counting):
    z, variance = np.float32([[-4, -1, 0, 2, 9]]), np.full((1, 5), 50, np.float32)
    counting = np.float32([[counting]])
    np.testing.assert_allclose(
        standardise(reach(z, variance, counting), variance, counting), z, 1e-5
    )


@pytest.mark.parametrize("radius", [0, 1, 2, 3, 4, 7, 12, 50])
def test_window_sums_match_a_plain_loop(radius):
    values = np.random.default_rng(0).normal(size=(2, 30, 3)).astype(np.float32)
    plain = [values[:, max(t - radius, 0) : t + radius + 1].sum(axis=1) for t in range(30)]
    np.testing.assert_allclose(window_sum(values, radius), np.stack(plain, axis=1), atol=1e-5)
