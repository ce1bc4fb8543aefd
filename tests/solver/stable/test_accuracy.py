"""What the default method finds, and what it leaves alone."""

import numpy as np
import pytest
from scipy import sparse

from solver import demo_city, detect, find_events, rank_events

WEEK = 168


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def rates(weeks=8, locations=20):
    """Expected hourly counts as time x location."""
    Y = demo_city(weeks=20, locations=locations, events=False, gaps=False).Y
    return np.tile(Y.mean(axis=2, dtype=float).swapaxes(0, 1).reshape(WEEK, -1), (weeks, 1))


def analyse(Y, step=3600):
    """The result for time x location data, and its ranked events; the city is the last row."""
    found = detect(Y, step=step)
    city = found.city
    signed = np.column_stack([found.scores, city.scores]) * np.sign(
        np.nan_to_num(np.column_stack([Y - found.L, city.observed - city.expected]))
    )
    events = find_events(signed.T.astype(np.float32), found.threshold, step=step)
    return found, rank_events(events, Y.shape[1])


def overlaps(events, row, start, stop):
    return (events["row"] == row) & (events["start"] < stop) & (events["stop"] > start)


@pytest.mark.parametrize(
    "options",
    [{}, {"seed": 1}, {"weeks": 3}, {"slots": 96, "weeks": 8}, {"slots": 1}],
    ids=str,
)
def test_planted_events_lead_the_list(options):
    city = demo_city(**options)
    locations = len(city.names)
    _, events = analyse(city.Y.T.reshape(locations, -1).T, city.step)
    first = events[: len(city.events)]
    for event in city.events:
        row = locations if event.location is None else event.location
        assert first["direction"][overlaps(first, row, event.start, event.stop)].tolist() == [
            event.direction
        ]


def test_among_few_locations_a_storm_also_shows_at_each():
    city = demo_city(locations=6)
    _, events = analyse(city.Y.T.reshape(6, -1).T)
    *local, storm = city.events
    assert events[0][["row", "start", "stop"]].tolist() == (6, storm.start, storm.stop)
    apart = events[(events["stop"] <= storm.start) | (events["start"] >= storm.stop)]
    assert len(apart) == len(local)
    assert all(overlaps(apart, e.location, e.start, e.stop).any() for e in local)


@pytest.mark.parametrize("level", [0.001, 0.02, 1, 100])
@pytest.mark.parametrize("weeks", [3, 12])
def test_poisson_noise_raises_almost_no_alarm(rng, level, weeks):
    found = detect(rng.poisson(level * rates(weeks, 60)), step=3600)
    assert np.mean(found.scores >= found.threshold) <= 1e-4
    assert found.converged


NOISE_LAWS = {
    "poisson": lambda rng, mean: rng.poisson(mean),
    "overdispersed": lambda rng, mean: rng.poisson(mean * rng.gamma(40, 1 / 40, mean.shape)),
    "lognormal": lambda rng, mean: mean * rng.lognormal(0, 0.15, mean.shape),
    "additive": lambda rng, mean: mean + rng.normal(0, 6, mean.shape),
}


@pytest.mark.parametrize("law", NOISE_LAWS)
def test_a_closure_leads_under_any_noise_and_the_baseline_ignores_it(rng, law):
    normal = rates() + 30
    mean = normal.copy()
    mean[500:508, 3] *= 0.2
    found, events = analyse(NOISE_LAWS[law](rng, mean))
    assert events[0][["row", "start", "stop", "direction"]].tolist() == (3, 500, 508, -1)
    assert found.L[500:508, 3].sum() == pytest.approx(normal[500:508, 3].sum(), rel=0.12)
    assert np.count_nonzero(found.S) < 20
    assert np.linalg.norm(found.L - normal) < 0.08 * np.linalg.norm(normal)


@pytest.mark.parametrize("locations", [1, 20])
@pytest.mark.parametrize("size", [2000, 4e9])
def test_a_spike_peaks_at_its_own_cell_and_spares_the_rest(rng, locations, size):
    Y = rng.poisson(rates(3, locations))
    Y[200, 0] = size
    found, events = analyse(Y)
    assert np.flatnonzero(found.S[:, 0]).tolist() == [200]
    assert not found.S[200, 1:].any()
    assert not found.city.scores[200] >= found.threshold
    assert events[0][["row", "peak"]].tolist() == (0, 200)


@pytest.mark.parametrize("step", [300, 3600])
def test_a_faint_run_across_midnight_is_one_event(rng, step):
    hour = 3600 // step
    sigma = 5 * np.sqrt(hour)
    Y = rng.normal(100, sigma, (4 * WEEK * hour, 1))
    start, stop = (WEEK - 5) * hour, (WEEK + 5) * hour  # also across the end of a week
    Y[start:stop] = 115  # three deviations of an hour's mean
    found, events = analyse(Y, step)
    assert (Y[start:stop] < found.upper[start:stop]).all()
    assert events[0]["start"] == pytest.approx(start, abs=2 * hour)
    assert events[0]["stop"] == pytest.approx(stop, abs=2 * hour)


def test_a_strong_run_of_short_slots_has_sharp_ends(rng):
    mean = np.full((4 * WEEK * 12, 8), 80.0)
    starts = 1000 + 800 * np.arange(8)
    for place, start in enumerate(starts):
        mean[start : start + 12, place] *= 0.4
    events = np.sort(analyse(rng.poisson(mean), 300)[1][:8], order="row")
    assert np.median(np.abs([events["start"] - starts, events["stop"] - starts - 12])) <= 1


def test_two_drops_in_six_weeks_do_not_become_normal(rng):
    mean = rates(6, 1) + 100
    mean[::7] *= 1 + (rng.random(mean[::7].shape) < 0.1)  # so that events are mostly rises
    mean[WEEK + 56 : WEEK + 60] *= 0.3
    mean[2 * WEEK + 56 : 2 * WEEK + 60] *= 0.3
    S = detect(rng.poisson(mean), step=3600).S.reshape(6, WEEK)[:, 57:60]
    assert np.sign(S.sum(axis=1)).tolist() == [0, -1, -1, 0, 0, 0]


def test_a_jam_shows_in_whole_speeds(rng):
    Y = np.round(65 - 20 * rates() / rates().max(axis=0) + rng.normal(0, 1.5, rates().shape))
    Y[700:703, 5] -= 14
    assert analyse(Y)[1][0][["row", "start", "stop"]].tolist() == (5, 700, 703)


def test_a_crowd_in_an_empty_zone_is_an_event_and_three_trips_are_not(rng):
    Y = rng.poisson(0.03, (4 * WEEK, 10))
    Y[100, 0], Y[300:304, 1] = 3, 9
    assert analyse(Y)[1][["row", "start", "stop"]].tolist() == [(1, 300, 304)]


@pytest.mark.parametrize("dead_from", [5 * WEEK, 11 * WEEK])
def test_a_sensor_that_dies_is_one_event_and_keeps_its_baseline(rng, dead_from):
    mean = rates(16)
    mean[dead_from:, 0] = 0
    found, events = analyse(rng.poisson(mean))
    assert events[["row", "start", "stop"]].tolist() == [(0, dead_from, 16 * WEEK)]
    assert found.L[-WEEK:, 0].mean() == pytest.approx(rates()[:, 0].mean(), rel=0.1)


def test_a_sensor_that_never_counts_is_no_event(rng):
    mean = rates(16)
    mean[:, 0] = 0
    found = detect(rng.poisson(mean), step=3600)
    assert not found.scores[:, 0].any()
    assert not found.L[:, 0].any()


def test_an_outage_of_days_is_an_event(rng):
    mean = rates() + 20
    mean[600:720, 0] = 0
    assert analyse(rng.poisson(mean))[1][0][["row", "start", "stop"]].tolist() == (0, 600, 720)


def test_growth_is_normal(rng):
    mean = rates(16) * np.linspace(1, 2, 16 * WEEK)[:, None]
    found, events = analyse(rng.poisson(mean))
    assert len(events) <= 2
    assert np.linalg.norm(found.L - mean) < 0.05 * np.linalg.norm(mean)


@pytest.mark.parametrize("locations", [1, 6])
@pytest.mark.parametrize(
    ("weeks", "season"),
    [
        (3, lambda t: 1 + 0.3 * t),
        (6, lambda t: 1.5 - 0.5 * t),
        (12, lambda t: 1 + 0.3 * np.sin(6 * t)),
    ],
)
def test_steep_trends_and_seasons_are_normal_to_both_ends(rng, locations, weeks, season):
    mean = 10 * rates(weeks, locations) * season(np.linspace(0, 1, weeks * WEEK))[:, None]
    found, events = analyse(rng.poisson(mean))
    assert np.sum(events["stop"] - events["start"]) <= 2
    assert np.linalg.norm(found.L - mean) < 0.035 * np.linalg.norm(mean)


def test_an_outage_of_one_week_in_three_is_an_event(rng):
    mean = rates(3, 1) + 20
    mean[240:408] = 0
    assert analyse(rng.poisson(mean))[1][["row", "start", "stop"]].tolist() == [(0, 240, 408)]


def test_a_reading_with_nothing_to_compare_it_to_does_not_stand_out(rng):
    Y = rng.poisson(rates(3)).astype(float)
    Y[rng.random(Y.shape) < 0.5] = np.nan
    assert detect(Y, step=3600).scores.max() < 5.5


@pytest.mark.parametrize("locations", [2, 3, 4])
@pytest.mark.parametrize("factor", [0.3, 4])
def test_few_locations_share_their_weather_but_not_their_events(rng, locations, factor):
    normal = (rates(6, locations) + 200) * np.repeat(rng.lognormal(0, 0.2, (42, 1)), 24, axis=0)
    mean = normal.copy()
    mean[248:254, 0] *= factor
    found, events = analyse(rng.poisson(mean))
    assert events[0][["row", "start", "stop"]].tolist() == (0, 248, 254)
    assert not found.S[:, 1:].any()
    assert np.linalg.norm(found.L - normal) < 0.1 * np.linalg.norm(normal)


def test_a_jam_leads_the_long_lower_tail_of_speeds(rng):
    Y = 68 - rng.gamma(1.5, 2, (8 * WEEK, 20))
    Y[700:704, 5] /= 2
    found, events = analyse(Y)
    assert overlaps(events[:1], 5, 700, 704).all()
    assert events[0]["weight"] > 3 * events[1]["weight"]
    assert np.mean(found.S != 0) < 0.03


@pytest.mark.parametrize("share", [0.1, 0.3, 0.5])
@pytest.mark.parametrize("factor", [2.5, 0.3])
def test_frequent_events_neither_bend_the_baseline_nor_excuse_themselves(rng, share, factor):
    normal = rates(26, 1) + 100
    mean = normal.copy()
    days = np.flatnonzero(rng.random(26 * 7) < (share if factor > 1 else min(share, 0.3)))
    mean[24 * days + 22] *= factor
    Y = rng.poisson(mean)
    found = detect(Y, step=3600)
    assert np.mean(found.S[24 * days + 22] != 0) > 0.95
    assert np.count_nonzero(found.S) < 1.1 * len(days)
    assert found.L[22::24].mean() == pytest.approx(normal[22::24].mean(), rel=0.03)
    later = detect(Y, step=3600, max_iter=found.iterations + 10, tol=0)
    assert np.count_nonzero((later.S != 0) != (found.S != 0)) <= 2


def test_a_season_of_ball_games_shows_in_daily_totals(rng):
    normal = np.tile([14, 15, 15, 15, 14, 9, 7], 52) * 1000.0
    games = np.zeros(364, bool)
    for first in range(92, 270, 14):
        games[first : first + rng.integers(4, 8)] = True
    Y = normal * rng.normal(1, 0.04, 364) + games * rng.uniform(6000, 15000, 364)
    found = detect(Y[:, None], step=86400)
    assert np.mean(found.S[games] > 0) > 0.95
    assert np.mean(found.S[~games] != 0) < 0.02


def test_the_length_and_direction_of_events_are_learned(rng):
    rules = []
    for hours, factor in ((1, 1.5), (7, 0.8)):
        mean = np.full((12 * WEEK, 4), 400.0)
        for start in range(30, len(mean), 50):
            mean[start : start + hours, start % 3] *= factor
        found = detect(rng.poisson(mean), step=3600)
        assert found.parameters["gamma"] == pytest.approx(hours, abs=1)
        rules.append(found.model.places.scorer.bars)
    assert [rule.sides.argmax() for rule in rules] == [1, 0]


def test_planned_time_is_scored_but_not_learned(rng):
    normal = rates(8, 1) + 100
    planned = np.zeros(normal.shape, bool)
    planned[: 6 * WEEK] = (np.arange(6 * WEEK)[:, None] % 24 - 19) // 3 == 0
    Y = rng.poisson(np.where(planned, 2, 1) * normal)
    told, untold = detect(Y, step=3600, planned=planned), detect(Y, step=3600)
    assert np.mean(told.S[planned] > 0) > 0.95 > 0.5 > np.mean(untold.S[planned] > 0)
    assert not told.S[~planned].any()


def test_a_given_graph_lends_a_location_its_neighbours_noise(rng):
    shared = np.repeat(rng.normal(1, 0.1, (8 * WEEK, 2)), 2, axis=1)
    Y = rng.poisson(2000 * shared)
    graph = sparse.csr_array(([1.0, 1.0], ([0, 2], [1, 3])), shape=(4, 4))
    linked, plain = detect(Y, step=3600, graph=graph), detect(Y, step=3600)
    assert np.std(Y - linked.L) < 0.8 * np.std(Y - plain.L)
    assert (linked.graph != graph).nnz == 0


def test_sparse_counts_among_continuous_readings_raise_no_alarm(rng):
    Y = rng.normal(50, 2, (8 * WEEK, 10))
    Y[:, :2] = rng.poisson(0.1, (8 * WEEK, 2))
    assert np.count_nonzero(detect(Y, step=3600).S) <= 1


def test_locations_that_move_together_are_linked_and_on_request_sharpen_each_other(rng):
    weather = np.repeat(rng.normal(1, 0.12, (8 * WEEK, 2)), 20, axis=1)  # two halves of a city
    mean = 2000 * weather
    Y = rng.poisson(mean)
    found, plain = detect(Y, step=3600, neighbors=8), detect(Y, step=3600)
    assert np.std(found.L - mean) < 0.4 * np.std(mean) < np.std(plain.L - mean)
    rows, columns = plain.graph.nonzero()
    assert np.array_equal(rows // 20, columns // 20) and np.unique(rows).size == 40


def test_the_blizzard_of_2016_leads_the_list_once(real_data):
    with np.load(real_data / "files" / "stsan_nyctaxi_flow_train.npz") as arrays:
        flow = arrays["flow"].reshape(3024, -1)
    _, events = analyse(flow, 1800)
    first_page = events[:10]
    during = (first_page["peak"] >= 22 * 48) & (first_page["peak"] < 24 * 48)
    assert during.tolist() == [True] + [False] * 9
    assert events[0][["row", "direction"]].tolist() == (flow.shape[1], -1)
