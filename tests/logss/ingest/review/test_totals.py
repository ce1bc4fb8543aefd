import numpy as np
import pandas as pd
import pytest

from tests.logss.ingest.files import csv, hours, ids, long, warned, wide

NOISE = np.random.default_rng(1).integers(0, 2, 336)


def left_out(found):
    return [name for name, member in zip(ids(found), found.members, strict=True) if not member]


@pytest.mark.parametrize(
    "totals",
    [
        {"Copy": lambda f: f.C},
        {"Copy": lambda f: f.C.where(f.index % 5 > 0)},
        {"Near": lambda f: f.A + f.B + NOISE},
        {"Near": lambda f: f.A + f.B + f.C + 500 * (f.index == 40)},
        {"Bridge": lambda f: f.A + f.B, "Sum": lambda f: f.A + f.B + f.C + f.Bridge},
        {"North": lambda f: f.A, "South": lambda f: f.B, "Both": lambda f: f.A + f.B},
    ],
)
def test_copies_and_sums_stay_out_of_the_city(read, totals):
    found = read(wide().assign(**totals))
    assert left_out(found) == list(totals)
    assert all(repr(name) in warned(found)["total_as_location"] for name in totals)


def test_a_copy_is_found_far_from_its_original(read):
    frame = wide(names=[f"S{i}" for i in range(500)]).assign(Copy=lambda f: f.S3)
    assert left_out(read(frame)) == ["Copy"]


@pytest.mark.parametrize("levels", [[500, 500], [200, 300, 500], [0.02] * 50, range(50, 350)])
def test_places_that_are_alike_or_near_a_sum_by_chance_stay_in(read, levels):
    rates = np.outer(1.3 - np.cos(np.arange(672) * np.pi / 12), levels)
    frame = pd.DataFrame(np.random.default_rng(0).poisson(rates)).add_prefix("Total S")
    found = read(frame.assign(time=hours(672)))
    assert found.in_city is None and "total_as_location" not in warned(found)


def test_multiples_neighbours_and_successors_stay_in(read):
    frame = wide().assign(Twice=lambda f: 2 * f.A, Next=lambda f: f.B + NOISE)
    frame = frame.assign(New=frame.C[100:], C=frame.C[:200])
    assert read(frame).in_city is None


def test_a_total_by_name_alone_is_counted_and_said_to_be(read):
    found = read(wide(names=["A", "B", "Total"]))
    assert found.in_city is None and warned(found)["total_as_location"].startswith("Counted")


def test_percentages_are_no_places(read):
    names = ["Tram: riders", "Tram: % of last year", "PCT Cascade"]
    assert ids(read(csv(wide(names=names)))) == names[::2]
    assert left_out(read(long(names=names))) == [names[1]]
    assert read(wide(names=["Quay % full", "Mill % full"])).Y.shape[3] == 2


def test_summed_rows_of_totals_get_a_remedy_that_works(read):
    lanes = wide(hours(168), ["1", "2"]).assign(Total=lambda f: f["1"] + f["2"])
    content = csv(lanes.melt("time", var_name="lane"))
    message = warned(read(content, value_column="value", aggregate="sum"))["total_as_location"]
    assert "'Total'" in message and "`location_column=lane`" in message
    assert left_out(read(content, location_column="lane", aggregate="sum")) == ["Total"]


def test_survey_days_are_refused(refusal):
    times = [time for month in range(1, 7) for time in hours(12, pd.Timestamp(2024, month, 9))]
    assert "more than 6 days" in str(refusal(long(times)))
