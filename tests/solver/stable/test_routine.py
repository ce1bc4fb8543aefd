"""What is normal though it is far from L, and what is far though it is near."""

import numpy as np
import pytest

from solver import detect

DAY, DAYS = 96, 70
TIME = np.arange(DAYS * DAY)
RUSH = (abs(TIME % DAY - 32) < 5) & (TIME // DAY % 7 < 5)
CRASH = slice(30 * DAY + 52, 30 * DAY + 58)

MEASURES = {
    "speed": lambda speed: speed.round(1),
    "whole speed": lambda speed: speed.round(),
    "travel time": lambda speed: (6000 / speed).round(1),
}


@pytest.mark.parametrize("share", [0.3, 0.5, 0.95])
@pytest.mark.parametrize("measure", MEASURES)
def test_queues_and_free_flow_are_normal_and_a_crash_is_not(measure, share):
    rng = np.random.default_rng(0)
    speed = np.full((TIME.size, 3), 100.0)
    speed[RUSH & np.repeat(rng.random(DAYS) < share, DAY), 0] = 40
    speed[CRASH, 0] = 45
    speed *= rng.normal(1, 0.025, speed.shape)
    found = detect(MEASURES[measure](speed), step=900)
    assert found.S[CRASH, 0].all()
    assert np.count_nonzero(found.S[RUSH]) <= 3
    assert found.city.scores[RUSH].max() < found.threshold


def test_the_routine_holds_for_readings_to_come():
    rng = np.random.default_rng(0)
    speed = rng.normal(100, 2.5, (TIME.size, 1))
    speed[RUSH & np.repeat(rng.random(DAYS) < 0.4, DAY)] *= 0.4
    model = detect(speed, step=900).model
    day = np.full((1, DAY), 100, np.float32)
    day[0, 29:36], day[0, 52:56] = 41, 41
    assert np.flatnonzero(model.follow(day, TIME.size).scores >= 4.5).tolist() == [52, 53, 54, 55]


@pytest.mark.parametrize("slots", [1, 24])
def test_a_storm_day_stands_out_where_days_vary_by_a_third(slots):
    rng = np.random.default_rng(0)
    days = rng.lognormal(0, 0.3, 182)
    days[100] = 0.1
    rhythm = 2400 / slots * (1.2 - np.cos(np.arange(1, slots + 1) * 2 * np.pi / 25))
    found = detect(rng.poisson(np.outer(days, rhythm)).reshape(-1, 1), step=86400 // slots)
    by_day = found.scores.reshape(182, slots)
    assert by_day.max(axis=1).argmax() == 100
    assert np.mean(by_day[100] >= found.threshold) > 0.6
