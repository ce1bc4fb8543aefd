from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from logss.time.calendar import Calendar
from solver import InputError

YEAR = Calendar(
    step=3600, slots=24, weeks=53, start=datetime(2018, 1, 1), timezone="America/New_York"
)
SPRING, AUTUMN = 69 * 24 + 2, 307 * 24 + 1


def changed(**fields):
    return YEAR.model_copy(update=fields)


@pytest.mark.parametrize("zone", ["America/New_York", "Australia/Lord_Howe", "America/Sao_Paulo"])
def test_times_agree_with_zoneinfo_and_those_that_exist_ascend(zone):
    calendar = changed(timezone=zone, step=1800, slots=48)
    t = np.arange(calendar.length + 1)
    start = YEAR.start.replace(tzinfo=ZoneInfo(zone))
    assert calendar.format(t) == [
        (start + timedelta(minutes=30 * i)).isoformat() for i in t.tolist()
    ]
    real = [
        datetime.fromisoformat(text).timestamp() for text in calendar.format(t[calendar.exists(t)])
    ]
    assert (np.diff(real) > 0).all()


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"timezone": None}, "2018-01-02T01:00:00Z"),
        ({"timezone": "UTC"}, "2018-01-02T01:00:00Z"),
        ({"timezone": "-03:30"}, "2018-01-02T01:00:00-03:30"),
        ({"timezone": None, "slots": 7, "step": 12_342}, "2018-01-04T13:42:48Z"),
        ({"start": None}, None),
    ],
)
def test_format(fields, expected):
    assert changed(**fields).format([25]) == [expected]
    assert changed(**fields).format([]) == []


def test_only_the_skipped_hour_does_not_exist():
    t = np.arange(YEAR.length)
    assert np.flatnonzero(~YEAR.exists(t)).tolist() == [SPRING]
    assert changed(timezone=None).exists(t).all()
    assert changed(step=86_400, slots=1).exists(np.arange(371)).all()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2018-01-02", 24),
        ("2018-02", 31 * 24),
        ("2018-01-01 08:00", 8),
        ("2018-01-01T08:00:00.001", 9),
        ("2018-01-01T13:00:00.000Z", 8),
        ("2018-01-01T14:00:00+01:00", 8),
        ("2018-01-01T14:00:00 01:00", 8),
        ("1514811600000", 8),
        ("2018-11-04T01:00:00-04:00", AUTUMN),
        ("2018-11-04T01:00:00-05:00", AUTUMN + 1),
        ("0", 0),
        ("0001-01-01T00:00+10:00", 0),
        ("9999-12-31T23:59:59Z", YEAR.length),
    ],
)
def test_index(text, expected):
    assert YEAR.index(text, "from") == expected


def test_index_inverts_format():
    t = np.r_[0:5, SPRING - 2 : SPRING, SPRING + 1 : SPRING + 3, AUTUMN - 2 : AUTUMN + 3]
    assert [YEAR.index(text, "to") for text in YEAR.format(t)] == t.tolist()


@pytest.mark.parametrize("text", ["", "yesterday", "2018-13-01", "9" * 15, "9" * 400, "01/02/2018"])
def test_bad_text_names_its_field(text):
    with pytest.raises(InputError, match="ISO 8601") as caught:
        YEAR.index(text, "to")
    assert caught.value.field == "to"


def test_no_dates_no_filter():
    with pytest.raises(InputError, match="`start`"):
        changed(start=None).index("2018-01-01", "from")


def test_the_stored_form():
    stored = (
        '{"step":3600,"slots":24,"weeks":53,"start":"2018-01-01T00:00:00",'
        '"timezone":"America/New_York"}'
    )
    assert YEAR.model_dump_json() == stored
    assert Calendar.model_validate_json(stored) == YEAR
