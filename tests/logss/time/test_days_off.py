from datetime import date, datetime, timedelta

import numpy as np
import pytest

from logss.options import Options
from logss.time.calendar import Calendar
from logss.time.days_off import days_off, suggest_holidays
from solver import CitySeries, InputError


@pytest.mark.parametrize(
    ("given", "proper"),
    [
        ("us-ny", "US-NY"),
        ("USA", "US"),
        ("de_by", "DE-BY"),
        ("Germany", "DE"),
        ("US-Texas", "US-TX"),
    ],
)
def test_a_code_is_spelled_one_way(given, proper):
    assert Options.parse({"holidays": given}).holidays == proper


@pytest.mark.parametrize(
    ("given", "nearest"),
    [
        ("US-NYC", "US-NY"),
        ("Germny", "DE"),
        ("USS-NY", "US-NY"),
        ("IE-X", "IE"),
        ("Englnd", "GB-ENG"),
        ("Londn", "GB"),
        ("Calfornia", "US-CA"),
    ],
)
def test_a_wrong_code_gets_the_nearest(given, nearest):
    with pytest.raises(InputError, match=f"nearest (valid code )?is {nearest}") as caught:
        Options.parse({"holidays": given})
    assert caught.value.field == "holidays"


def suggestions(days, zone=None):
    calendar = Calendar(step=86400, slots=1, weeks=52, start=datetime(2024, 1, 1), timezone=zone)
    scores = np.zeros(364, np.float32)
    scores[[date(2024, *day).timetuple().tm_yday - 1 for day in days]] = 9
    usual = np.full_like(scores, 100)
    city = CitySeries(usual - scores, usual, usual, usual, scores)
    return [notice.message for notice in suggest_holidays(city, 4.5, calendar)]


@pytest.mark.parametrize(
    ("days", "zone", "code"),
    [
        ([(5, 27), (7, 4), (9, 2), (11, 28), (2, 13)], None, "US"),
        ([(5, 1), (5, 3), (5, 30), (8, 15), (11, 1), (11, 11)], None, "PL"),
        ([(3, 29), (4, 1)], "Europe/Berlin", "DE"),
        ([(3, 29), (4, 1), (5, 6), (5, 27), (8, 26)], "Europe/London", "GB-ENG"),
        ([(3, 29), (4, 1), (5, 6), (5, 27), (8, 26)], None, "GB-ENG"),
        ([(7, 4), (11, 28), (11, 29), (12, 24), (12, 25)], "US/Eastern", "US"),
    ],
)
def test_quiet_days_point_to_a_country(days, zone, code):
    (message,) = suggestions(days, zone)
    assert f"`holidays={code}`" in message


def test_a_storm_on_a_foreign_holiday_does_not_outweigh_the_citys_own():
    calendar = Calendar(step=86400, slots=1, weeks=209, start=datetime(2018, 1, 1), timezone=None)
    falls = dict.fromkeys(days_off("US", range(2018, 2022)), 5)
    falls |= {date(year, 12, 25): 50 for year in (2018, 2019, 2020)}
    falls |= {date(year, 1, 1): 50 for year in (2018, 2019, 2020, 2021)}
    falls |= {date(2019, 2, 5): 60, date(2018, 1, 17): 60, date(2020, 11, 4): 60}  # Storms.
    lost = np.array([falls.get(date(2018, 1, 1) + timedelta(n), 0) for n in range(1463)], float)
    usual = np.full_like(lost, 100)
    city = CitySeries(usual - lost, usual, usual, usual, lost)
    (notice,) = suggest_holidays(city, 4.5, calendar)
    assert "`holidays=US`" in notice.message


def test_storms_point_to_none():
    assert suggestions([(1, 17), (2, 13), (3, 6), (10, 23), (12, 11)]) == []


def test_subdivisions_that_fit_alike_are_all_named():
    cologne = [(1, 1), (3, 29), (4, 1), (5, 1), (5, 9), (5, 20), (5, 30), (10, 3), (11, 1)]
    (message,) = suggestions(cologne)
    assert "`holidays=DE-" in message and "DE-NW" in message


@pytest.mark.parametrize("given", ["Cologne", "Manchester", "XX"])
def test_an_unknown_place_gets_no_unrelated_country(given):
    with pytest.raises(InputError, match="such as US") as caught:
        Options.parse({"holidays": given})
    assert "nearest" not in str(caught.value)


def test_names_do_not_follow_the_language_of_the_process(monkeypatch):
    monkeypatch.setenv("LANGUAGE", "uk")
    assert days_off("DE", [2024])[date(2024, 10, 3)] == "German Unity Day"


def test_holidays_that_many_countries_share_name_none():
    (message,) = suggestions([(1, 1), (4, 1), (5, 1), (5, 9), (5, 20), (11, 1), (12, 25)])
    assert "Set `holidays` to your country's code" in message
