"""The weather's effect: learned, checked on held-out weeks, followed, and named."""

import re

import numpy as np
import pytest

from solver import InputError, Weather, detect
from solver.stable import Model

DAY, WEEK, WEEKS = 24, 168, 30
HOURS = WEEKS * WEEK
RHYTHM = np.tile(400 * (1.2 - np.cos(np.arange(DAY) * 2 * np.pi / DAY)), 7 * WEEKS)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def showers(rng, hours=HOURS):
    """Wet for six hours at a time, a fifth of the time."""
    return np.repeat(rng.random(hours // 6) < 0.2, 6).astype(np.float32)


def warmth(rng):
    return 12 + np.repeat(rng.normal(0, 4, HOURS // DAY), DAY)


def counts(rng, logs, locations=1):
    mean = np.broadcast_to(RHYTHM[:, None] * np.exp(logs).reshape(HOURS, -1), (HOURS, locations))
    return mean, rng.poisson(mean * rng.lognormal(0, 0.05, mean.shape)).astype(float)


def weather(**variables):
    return Weather(list(variables), np.array([list(variables.values())], np.float32))


def in_spell(found, t):
    return [found.weather.names[v] for start, stop, v in found.weather.spells if start <= t < stop]


@pytest.mark.parametrize("locations", [1, 8])
def test_it_moves_l_and_is_told_in_words(rng, locations):
    rain, heat = showers(rng), warmth(rng)
    mean, Y = counts(rng, np.log(0.66) * rain + 0.02 * (heat - 12), locations)
    found = detect(Y, step=3600, weather=weather(rain=rain, heat=heat, wind=warmth(rng)))
    wet, warm, windy = found.weather.sentences()
    assert wet in ("rain: 33% fewer", "rain: 34% fewer", "rain: 35% fewer")
    more, high, low = map(
        float, re.fullmatch(r"heat: (\d+)% more at (\S+) than at (\S+)", warm).groups()
    )
    assert np.log1p(more / 100) == pytest.approx(0.02 * (high - low), rel=0.15)
    assert windy == "wind: no effect found"
    assert np.abs(found.L - mean).mean() < 0.03 * mean.mean()
    assert np.mean(found.S != 0) < 1e-3 and found.city.scores.max() < 5.5


def test_weather_with_no_effect_changes_nothing(rng):
    _, Y = counts(rng, np.repeat(rng.normal(0, 0.1, HOURS // DAY), DAY), 6)
    told = detect(Y, step=3600, weather=weather(rain=showers(rng), heat=warmth(rng)))
    plain = detect(Y, step=3600)
    for name in ("L", "scores", "upper"):
        assert np.array_equal(getattr(told, name), getattr(plain, name))
    assert np.array_equal(told.city.scores, plain.city.scores) and not told.weather.spells.size


def test_weather_that_never_changes_is_not_said_to_have_no_effect(rng):
    rain = showers(rng)
    told = weather(rain=np.where(rain, 1, np.nan), fog=np.full(HOURS, np.nan))
    assert detect(counts(rng, -0.4 * rain)[1], step=3600, weather=told).weather.sentences() == [
        "rain: always 1, so nothing to learn",
        "fog: never known, so nothing to learn",
    ]


def test_each_location_follows_as_far_as_it_does(rng):
    rain = showers(rng)
    mean, Y = counts(rng, rain[:, None] * np.array([-0.5, -0.5, -0.4, -0.2, 0, 0.2]), 6)
    L = detect(Y, step=3600, weather=weather(rain=rain)).L
    assert L[rain > 0].sum(axis=0) == pytest.approx(mean[rain > 0].sum(axis=0), rel=0.03)


def test_each_location_may_have_its_own_weather(rng):
    rain = np.array([showers(rng) for _ in range(4)])
    mean, Y = counts(rng, -0.4 * rain.T, 4)
    found = detect(Y, step=3600, weather=Weather(["rain"], rain[:, None]))
    assert np.abs(found.L - mean).mean() < 0.03 * mean.mean()


@pytest.mark.parametrize("days", [[100], [100, 150]])
def test_a_blizzard_scores_and_is_named_but_a_crash_in_drizzle_is_not(rng, days):
    rain, snow = showers(rng), np.isin(np.arange(HOURS) // DAY, days)
    logs, crash = -0.08 * rain - 2 * snow, 50 * DAY + 12
    rain[crash], logs[crash] = 1, -1
    found = detect(counts(rng, logs)[1], step=3600, weather=weather(rain=rain, snow=snow))
    assert found.weather.sentences()[1] == "snow: too rare to learn"
    assert found.scores[100 * DAY + 12] > 15 and in_spell(found, 100 * DAY + 12) == ["snow"]
    assert found.S[crash] and in_spell(found, crash) == []


def test_a_rise_on_a_dry_day_is_not_named_after_the_rain(rng):
    rain, fair = np.repeat(rng.random(HOURS // 6) < 0.5, 6), 100 * DAY + 12
    rain[fair - DAY : fair + DAY] = False
    logs = -1.0 * rain
    logs[fair] = 0.3
    found = detect(counts(rng, logs, 8)[1], step=3600, weather=weather(rain=rain))
    assert in_spell(found, fair) == []


def test_the_worst_of_common_weather_still_scores(rng):
    snow = showers(rng) * np.repeat(rng.gamma(2, 1, HOURS // 6), 6)
    snow[100 * DAY + 6 : 100 * DAY + 18] = 40
    found = detect(counts(rng, -0.06 * snow)[1], step=3600, weather=weather(snow=snow))
    assert found.scores.argmax() // DAY == 100 and found.scores.max() > 15
    assert in_spell(found, 100 * DAY + 12) == ["snow"]


@pytest.mark.parametrize("locations", [1, 4])
def test_the_model_follows_weather_to_come_and_does_without(rng, locations):
    rain = showers(rng)
    mean, Y = counts(rng, -0.5 * rain, locations)
    fitted = detect(Y[:-WEEK], step=3600, weather=weather(rain=rain[:-WEEK])).model
    model, first = Model.from_arrays(fitted.arrays()), HOURS - WEEK
    told = model.follow(np.full_like(Y[-WEEK:].T, np.nan), first, None, rain[None, None, -WEEK:])
    assert told.expected == pytest.approx(mean[-WEEK:].T, rel=0.12)
    assert told.city.expected == pytest.approx(mean[-WEEK:].sum(axis=1), rel=0.12)
    untold = model.follow(Y[-WEEK:].T, first)
    assert max(untold.scores.max(), untold.city.scores.max()) < 5


def test_gaps_and_absurd_values_do_no_harm(rng):
    rain = showers(rng)
    mean, Y = counts(rng, -0.4 * rain)
    rain[np.flatnonzero(rain)[0]], rain[1000:1500] = 9831, np.nan
    found = detect(Y, step=3600, weather=weather(rain=rain, never=np.full(HOURS, np.nan)))
    assert np.abs(found.L - mean)[2000:].mean() < 0.03 * mean.mean()
    assert found.scores.max() < 6


def test_wrong_weather_is_refused(rng):
    _, Y = counts(rng, np.zeros(HOURS))
    with pytest.raises(InputError, match="place x variable x time"):
        detect(Y, step=3600, weather=weather(rain=np.zeros(10)))
    with pytest.raises(InputError, match="`ee` cannot use the weather"):
        detect(Y, step=3600, method="ee", weather=weather(rain=np.zeros(HOURS)))
