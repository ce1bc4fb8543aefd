import numpy as np
import pytest

from tests.logss.ingest.files import counts, csv, hours, ids, long, npz, tensor, warned, wide

RNG = np.random.default_rng(0)
RARELY = RNG.random(336) < 0.05
SPEED = RNG.normal(90, 3, 336).round(1)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Day Type ID", np.repeat(np.arange(14) % 7, 24)),
        ("Quality Index", RNG.integers(10, 16, 336)),
        ("% Observed", RNG.integers(0, 101, 336)),
        ("qcFlag", RARELY * 1),
        ("A status", RARELY * 4),
        ("Version", 2),
        ("Lanes", 3),
        ("Tagesart", np.repeat(np.arange(14) % 3, 24)),
        ("Guete", np.where(RARELY, 3, 15)),
        ("Erfasst", np.where(RARELY, RNG.uniform(0, 100, 336), 100)),
        ("Hoehe", 212.5),
        ("instant", np.arange(1, 337)),
    ],
)
def test_a_column_that_is_no_place_is_left_out(read, name, values):
    content = csv(wide().assign(**{name: values}))
    found = read(content)
    assert ids(found) == list("ABC") and name in warned(found)["ignored_columns"]
    assert np.array_equal(found.Y, tensor(counts()))
    assert ids(read(content, value_column=f"A,{name}")) == ["A", name]


@pytest.mark.parametrize(
    "names",
    [
        ["Snow Hill", "Quality Street", "Speedwell Rd", "Wind Street", "Temple Way", "Code Ave"],
        ["Direction 1", "Direction 2", "ID 501", "Lane 1", "Total flow east", "Cars"],
        ["Rain Garden", "Speed River", "Index Town", "Type Foundry", "Travel Centre", "Length"],
        ["Canal speed", "Mill speed", "Quay speed", "Mean speed", "Lane 1 speed", "mph"],
    ],
)
def test_sensors_with_misleading_names_stay(read, names):
    found = read(csv(wide(names=names)))
    assert ids(found) == names and found.in_city is None
    assert set(warned(found)) <= {"total_as_location"}


def test_quiet_and_stuck_sensors_stay(read):
    frame = wide(names=["S1", "S2"]).assign(
        S3=7, Alley=RNG.poisson(0.1, 336), Path=RNG.poisson(1, 336)
    )
    assert len(ids(read(frame))) == 5


@pytest.mark.parametrize(
    ("counted", "others"),
    [
        (["Flow"], ["Mean Speed", "Air temperature (°C)"]),
        (["Canal flow", "Mill flow"], ["Canal speed", "Mill occupancy %"]),
        (["Canal", "Mill"], ["temp_f", "Speed at gantry"]),
    ],
)
def test_unlike_measures_are_not_summed(read, counted, others):
    frame = wide(names=counted).assign(**dict.fromkeys(others, SPEED))
    found = read(csv(frame))
    assert ids(found) == counted and others[1] in warned(found)["mixed_measures"]
    found = read(frame, value_column=f"{counted[0]},{others[0]}")
    assert found.in_city.tolist() == [True, False] and "mixed_measures" in warned(found)


def test_unlike_values_under_names_that_tell_nothing(read):
    found = read(
        wide(names="qr").assign(v=SPEED, o=lambda f: f.q / 2000, scaled=lambda f: f.q * 1.07)
    )
    assert found.in_city.tolist() == [True, True, False, False, True]
    assert "'v', 'o'" in warned(found)["mixed_measures"]


def test_measures_as_the_locations_of_a_long_table(read):
    found = read(long(names=["flow", "occupancy", "speed"]))
    assert found.in_city.tolist() == [True, False, False] and "mixed_measures" in warned(found)


@pytest.mark.parametrize("sensors", [6, 60])
@pytest.mark.parametrize("blank_totals", [False, True])
def test_exact_sums_count_once_whatever_their_names(read, sensors, blank_totals):
    frame = wide(hours(672), [f"S{i}" for i in range(sensors)]).set_index("time").astype(float)
    frame = frame.mask(RNG.random(frame.shape) < 0.005)
    for name, parts in {
        "Canal": ["S0", "S1"],
        "Mill": ["S2", "S3", "S5"],
        "Town": list(frame),
    }.items():
        frame[name] = frame[parts].sum(axis=1, skipna=not blank_totals)
    found = read(frame.reset_index())
    assert found.in_city.tolist() == [True] * sensors + [False] * 3
    assert "'Canal', 'Mill', 'Town'" in warned(found)["total_as_location"]


@pytest.mark.parametrize(
    ("fill", "text"),
    [(1e20, "1e20"), (9.96921e36, "9.96921e36"), (-1e30, "-1e30"), (88888888, "88888888")],
)
def test_fill_values(read, fill, text):
    array = tensor(counts()) - 100.0
    array[3, :, 0, 1] = fill
    assert f"`missing_values={text}`" in warned(read(npz(Y=array)))["likely_sentinel"]
    assert (~read(npz(Y=array), missing_values=text).mask).sum() == 7


def test_ids_that_differ_in_trailing_zeros(read):
    found = read(csv(long(names=["7310.1", "7310.10", "73100"])), location_column="location")
    assert warned(found)["similar_locations"].endswith("'7310.1', '7310.10'.")


def traffic(level, seed, peak=8):
    hour = np.arange(336) % 24
    return np.random.default_rng(seed).poisson(level * (0.05 + np.exp(-((hour - peak) ** 2) / 9)))


def test_counts_under_the_names_of_codes_stay_if_they_move_like_traffic(read):
    levels = {"Canal": 200, "CODE_7": 90, "Status Road": 50, "Holiday Inn": 1, "Health Centre": 2}
    levels["Travel Centre"] = 30
    frame = wide(names="").assign(**{n: traffic(v, v) for n, v in levels.items()})
    found = read(csv(frame.assign(Canal_flag=(frame.Canal > 150) * 1)))
    assert ids(found) == list(levels) and found.in_city is None


def test_a_quiet_sensor_that_gets_stuck_stays(read):
    frame = wide().assign(Mill=np.r_[traffic(6, 0)[:48], np.full(288, 4)])
    assert ids(read(frame))[-1] == "Mill"


def test_corrected_counts_with_a_peak_of_their_own_are_counts(read):
    frame = wide(names="").assign(Inbound=traffic(300, 0), Outbound=traffic(300, 1, 17) * 1.03)
    found = read(frame)
    assert found.in_city is None and not found.warnings


@pytest.mark.parametrize("name", ["is_estimated", "Fehler", "uptime", "T (°C)", "gem_snelheid"])
def test_flags_and_measures_as_publishers_name_them(read, name):
    assert ids(read(csv(wide().assign(**{name: RARELY * 1})))) == list("ABC")


def test_quiet_directions_and_a_car_park_that_is_mostly_full_stay(read):
    full = np.where(np.arange(336) % 24 < 4, traffic(300, 3), 100)
    columns = {"Canal": traffic(200, 0), "Direction B": traffic(2, 1), "Garage": full}
    assert ids(read(csv(wide(names="").assign(**columns)))) == list(columns)


def test_remarks_in_any_language_are_left_out(read):
    found = read(csv(wide().assign(Bemerkung=np.where(RARELY, "Baustelle", ""))))
    assert ids(found) == list("ABC") and "Bemerkung" in warned(found)["ignored_columns"]


def test_short_names_beside_a_lone_count_are_other_measures(read):
    frame = wide(names=["cnt", "t1", "t2", "hum"])
    assert ids(read(frame.assign(t1=frame.t1 / 50, t2=frame.t2 / 40))) == ["cnt"]
    assert any("`value_column=cnt`" in notice.message for notice in read(frame).warnings)


def test_sensors_with_filled_gaps_are_no_weather(read):
    frame = wide(names=["t1", "t2", "t3"])
    assert ids(read(frame.assign(t2=frame.t2 + 0.5))) == ["t1", "t2", "t3"]


@pytest.mark.parametrize("other", ["North.", "\uff2eorth"])
def test_names_that_are_typed_two_ways_are_told_of(read, other):
    assert "similar_locations" in warned(read(wide(names=["North", other])))


def test_measures_that_are_listed_as_sensors_are_offered_as_measures(refusal):
    table = long().rename(columns={"value": "flow"}).assign(speed=np.tile(SPEED, 3))
    assert "`measures=flow,speed`" in str(refusal(table, value_column="flow,speed"))


def test_the_offer_of_weather_has_its_words_too(refusal):
    table = wide(names=["volume"]).assign(temp=SPEED / 9, weather=np.where(RARELY, "Snow", "Clear"))
    assert "`weather_columns=temp,weather`" in str(refusal(table))
