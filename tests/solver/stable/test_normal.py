"""Normal moves with time, and what reads as usual is left alone."""

import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from solver import detect
from solver.stable.score.bars import Bars, Evidence
from solver.stable.settings import MethodSettings

DAY = 86400
COMMUTERS, MIXED = np.array([1, 1, 1, 1, 1, 0.25, 0.2]), np.array([1, 1, 1, 1, 1, 0.7, 0.6])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def rates(rng, weeks, places):
    """Expected daily counts, as day x place."""
    return np.tile(MIXED, weeks)[:, None] * rng.uniform(2000, 10_000, places)


def counts(rng, mean, noise=0.03):
    return rng.poisson(mean * np.exp(noise * rng.normal(size=mean.shape))).astype(float)


@pytest.mark.parametrize("fallen", [slice(None), 0], ids=["city", "place"])
def test_the_week_may_change_its_shape_at_a_shift(rng, fallen):
    mean, start = rates(rng, 100, 12), 40 * 7
    mean[:start, 0] *= np.tile(COMMUTERS / MIXED, 40)
    mean[start:, fallen] /= 2
    found = detect(counts(rng, mean), step=DAY)
    assert [(f.kind, f.start) for f in found.findings] == [("shift", pytest.approx(start, abs=2))]
    assert np.count_nonzero(np.delete(found.S[:, 0], np.s_[start - 2 : start + 7])) <= 2
    ahead = found.model.follow(np.full((12, 7), np.nan), len(mean)).expected
    assert ahead[0] == pytest.approx(mean[-7:, 0], rel=0.05)


def test_readings_over_a_year_away_change_little(rng):
    mean = rates(rng, 160, 6)
    mean[: 50 * 7] *= np.tile(COMMUTERS / MIXED, 50)[:, None]
    Y = counts(rng, mean, np.where(np.arange(len(mean)) < 50 * 7, 0.1, 0.03)[:, None])
    whole, recent = detect(Y, step=DAY), detect(Y[55 * 7 :], step=DAY)
    assert whole.L[-300:] == pytest.approx(recent.L[-300:], rel=0.03)
    bands = [np.mean((found.upper - found.lower)[-300:]) for found in (whole, recent)]
    assert bands[0] == pytest.approx(bands[1], rel=0.06)
    assert np.count_nonzero(whole.S[: 30 * 7]) <= 3


@pytest.mark.parametrize("places", [1, 20])
@pytest.mark.parametrize("days", [14, 35, 49])
def test_a_fall_that_takes_weeks_is_one_shift_with_no_rise_before_it(rng, places, days):
    mean = rates(rng, 60, places)
    mean *= np.interp(np.arange(len(mean)), [250, 250 + days], [1, 0.55])[:, None]
    found = detect(counts(rng, mean), step=DAY)
    [shift] = found.findings
    assert (shift.kind, shift.location, shift.ongoing) == ("shift", None if places > 1 else 0, True)
    assert shift.start == pytest.approx(251, abs=5)
    assert shift.size == pytest.approx(-0.45, abs=0.03)
    rises = (found.city.scores >= found.threshold) & (found.city.observed > found.city.expected)
    assert not rises.any() and not (found.S[220:320] > 0).any()


@pytest.mark.parametrize("weeks", [30, 52, 80])
@pytest.mark.parametrize("peak", [0, 90, 180, 270])
def test_a_deep_season_is_no_slide(rng, weeks, peak):
    season = np.exp(0.7 * np.cos((np.arange(weeks * 7) - peak) * 2 * np.pi / 365))
    assert detect(counts(rng, rates(rng, weeks, 4) * season[:, None]), step=DAY).findings == []


def test_a_lockdown_in_the_last_days_is_an_ongoing_shift_and_no_place_rises(rng):
    mean = rates(rng, 40, 30)
    mean[-15:] *= rng.uniform(0.1, 0.3, 30) ** np.minimum(np.arange(1, 16) / 9, 1)[:, None]
    found = detect(counts(rng, mean), step=DAY)
    [shift] = found.findings
    assert (shift.location, shift.ongoing) == (None, True)
    assert shift.start == pytest.approx(len(mean) - 15, abs=1)
    assert not (found.S[-40:] > 0).any()


@pytest.mark.parametrize("share", [0.45, 0.55, 0.7])
def test_places_that_read_as_usual_are_no_rise_when_the_others_drop(rng, share):
    mean, fallen = rates(rng, 21, 500), rng.permutation(500) < share * 500
    mean[100:103, fallen] *= 0.3
    mean[100:103, ~fallen & (np.arange(500) < 20)] *= 2.5
    Y = counts(rng, mean)
    live = detect(Y[:98], step=DAY).model.follow(Y[98:105].T, 98)
    for scores in (detect(Y, step=DAY).scores[100:103].T, live.scores[:, 2:5]):
        assert scores[20:][~fallen[20:]].max() < 4.5 <= scores[:20][~fallen[:20]].min()


def test_a_lasting_drop_at_most_places_leaves_the_others_unlisted(rng):
    mean = rates(rng, 30, 100)
    mean[120:150, :60] *= 0.4
    found = detect(counts(rng, mean), step=DAY)
    assert [(f.location, f.start, f.stop) for f in found.findings] == [(None, 120, 150)]
    assert np.count_nonzero(found.S[110:160, 60:]) <= 1


def test_the_bar_of_a_cell_has_no_cliff(rng):
    """However many lone spikes there are, a few more move it only a little."""
    noise, places, bars = rng.normal(size=(8, 8000)), rng.random((8, 8000)), []
    spikes, ones = rng.uniform(2.5, 4, noise.shape), np.ones(noise.shape, np.float32)
    for share in np.geomspace(1e-4, 1e-2, 25):
        z = np.where(places < share, spikes, noise).astype(np.float32)
        evidence = Evidence(z, ones / 1000, ones, ones > 0, np.sqrt(ones[:, :3] * [1, 3, 7]))
        bars.append(Bars.learn(evidence, 3600, MethodSettings()).cell)
    assert bars[0] > 4.4 and bars[-1] < 3
    assert np.abs(np.diff(bars)).max() < 0.4


def test_runs_rank_above_noise_when_a_third_of_the_days_have_one(rng):
    z, runs = rng.normal(size=(20, 280, 24)), np.zeros((20, 280, 24), bool)
    runs[rng.random((20, 280)) < 1 / 3, 8:15] = True
    z += runs * rng.choice([-1, 1], (20, 280, 1)) * rng.uniform(1.5, 8, (20, 280, 1))
    scores = detect(100 + 5 * z.reshape(20, -1).T, step=3600).scores.T.reshape(z.shape)
    above = mannwhitneyu(scores[runs], scores[~runs]).statistic
    assert above / runs.sum() / (~runs).sum() > 0.972
