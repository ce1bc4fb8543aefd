"""Three weeks of roadworks: what ``impact`` says of them, and what is listed if they overrun."""

import numpy as np
import pandas as pd
import pytest

import logss
from tests.laws.cities import city, names, region, scaled
from tests.laws.listed import detect, episodes, having, serious, within

WORKS = region(names(3), 91, 21)
(PLACE,) = WORKS.places


@pytest.fixture(scope="module")
def counts():
    return city(4, 20, 168, "1h").planted(WORKS, 0.6).counts


@pytest.fixture(scope="module")
def result(counts):
    return detect(scaled(counts, region(names(5), 98, 7), np.nan))


def said(result, places, span):
    return result.impact(places, start=span.start, end=span.stop)["text"][0]


def test_a_span_inside_them_says_where_they_began(result):
    assert "may include the shift of" in said(result, PLACE, region((), 102, 4))
    assert "shift" not in said(result, PLACE, WORKS)
    assert "shift" not in said(result, PLACE, region((), 130, 4))


def test_missing_readings_are_named(result):
    assert "33% of the readings are missing" in said(result, names(5), WORKS)
    assert "50% of the readings are missing" in said(result, names(3, 5), region((), 98, 7))
    assert "missing" not in said(result, PLACE, WORKS)


def test_a_span_between_two_slots_is_refused(result):
    with pytest.raises(logss.InputError, match="No slot"):
        said(result, PLACE, region((), WORKS.start, "0min"))


def test_the_week_that_they_overrun_is_listed(counts):
    late = region(WORKS.places, 105, 7)
    entry = {"start": WORKS.start, "end": late.start, "name": "Works", "location": PLACE}
    found = episodes(counts, calendar=pd.DataFrame([entry]))
    assert having(found, kind="planned", location=PLACE)
    assert [e for e in serious(within(found, late)) if e["kind"] != "planned"]
