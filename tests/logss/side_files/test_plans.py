from datetime import datetime

import pytest

from logss.ingest.context import JobContext
from logss.ingest.formats import Budget
from logss.ingest.ingested import Location
from logss.limits import Limits
from logss.options import Options
from logss.side_files.calendar.plans import read_plans
from logss.time.calendar import Calendar
from solver import InputError
from solver.stable.parts import Part

# Four weeks from Monday 4 March; New York's clocks change on the 10th.
MARCH = Calendar(
    step=3600, slots=24, weeks=4, start=datetime(2024, 3, 4), timezone="America/New_York"
)
PLACES = [
    Location(location="007", name="Stadium"),
    Location(location="B"),
    Location(location="C D"),
]
CITY = 3


@pytest.fixture
def read(tmp_path):
    def plans(text, calendar=MARCH, **options):
        path = tmp_path / "calendar"
        path.write_bytes(text if isinstance(text, bytes) else (text or "").encode())
        return read_plans(
            text and path, JobContext(Options.parse(options), Budget(Limits())), calendar, PLACES
        )

    return plans


def listed(plans):
    windows = plans.windows[["entry", "row", "start", "stop"]].tolist()
    return [(plans.names[entry], *rest) for entry, *rest in windows]


def ical(*events):
    body = "".join(
        f"BEGIN:VEVENT\nUID:{n}\n{event.replace(' ', chr(10))}\nEND:VEVENT\n"
        for n, event in enumerate(events)
    )
    return f"BEGIN:VCALENDAR\nVERSION:2.0\n{body}END:VCALENDAR\n"


def test_a_table_gives_windows_and_a_mask(read):
    plans = read(
        "Start,End,Name,Location\n"
        "2024-03-04 19:30,2024-03-04 22:00,Match,stadium\n"
        "2024-03-04 19:30,2024-03-04 22:00,Match,C D\n"
        "2024-03-05,,Fair,\n"
        "2024-03-06,2024-03-08,=Works,7; B\n"
        "2024-03-11T16:00Z,2024-03-11T17:00Z,Noon,B\n"
        "2023-01-01,2023-01-02,Long ago,\n"
    )
    assert listed(plans) == [
        ("Match", 0, 19, 22),
        ("Match", 2, 19, 22),
        ("Fair", CITY, 24, 48),
        ("=Works", 0, 48, 96),
        ("=Works", 1, 48, 96),
        ("Noon", 1, 180, 181),
    ]
    assert len(plans.names) == 4
    tensor = plans.tensor(Part.whole(3), MARCH)
    assert tensor.shape == (24, 7, 4, 3)
    assert tensor.sum(axis=(0, 1, 2)).tolist() == [3 + 24 + 48, 24 + 48 + 1, 3 + 24]
    assert tensor[12, 0, 1, 1]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("soon,2024-03-05,X,", "`start` is 'soon'"),
        ("2024-03-05 10:00,,X,", "`end` is ''"),
        ("2024-03-06,2024-03-05,X,", "before `start`"),
        ("2024-03-05,2024-03-06,X,B;C E", "Did you mean 'C D'"),
    ],
)
def test_a_bad_row_is_named(read, row, words):
    good = "2024-03-04,2024-03-05,Fine,\n"
    with pytest.raises(InputError, match="In row 3 of `calendar`") as caught:
        read(f"start,end,name,location\n{good}{row}\n{good}")
    assert words in str(caught.value) and caught.value.field == "calendar"


def test_a_missing_column_is_named(read):
    with pytest.raises(InputError, match="no column `end`"):
        read("start,name\n2024-03-04,X\n")


def test_rules_follow_their_zone_and_stop_at_the_datas_end(read):
    plans = read(
        ical(
            "SUMMARY:Market DTSTART;TZID=Europe/London:20150105T150000 DURATION:PT2H "
            "RRULE:FREQ=WEEKLY EXDATE;TZID=Europe/London:20240318T150000 LOCATION:Stadium",
            "SUMMARY:Fair DTSTART;VALUE=DATE:20240305 LOCATION:Somewhere",
            "SUMMARY:Off DTSTART:20240306T100000 STATUS:CANCELLED",
        )
    )
    assert listed(plans) == [
        ("Market", 0, 10, 12),
        ("Fair", CITY, 24, 48),
        ("Market", 0, 168 + 11, 168 + 13),
        ("Market", 0, 504 + 11, 504 + 13),
    ]
    (warning,) = plans.warnings
    assert "'Somewhere'" in warning.message


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ("DTSTART:20240305T100000 RRULE:FREQ=SECONDLY", "too often"),
        ("DTSTART:19000101T100000 RRULE:FREQ=HOURLY", "too often"),
        ("DTSTART:20240305T100000 RRULE:FREQ=DAILY;BYMONTH=2;BYMONTHDAY=30", "no date fits"),
        ("DTSTART:20240305T100000 RRULE:FREQ=DAILY;INTERVAL=0", "not valid"),
        ("DTSTART:20240305T100000 RRULE:FREQ=OFTEN", "RRULE"),
        ("DTSTART:soon", "DTSTART"),
        ("DTEND:20240305T100000", "no DTSTART"),
        ("DTSTART:20240305T100000 DTEND:20240304T100000", "before"),
        ("DTSTART;TZID=Mars/Olympus:20240305T100000", "unknown zone"),
    ],
)
def test_a_bad_entry_is_named_and_the_rest_are_read(read, event, words):
    plans = read(ical("SUMMARY:Good DTSTART:20240305T100000", f"SUMMARY:Bad {event}"))
    (warning,) = plans.warnings
    assert plans.names == ["Good"] and warning.code == "calendar_skipped"
    assert "Entry 2 of `calendar` ('Bad')" in warning.message and words in warning.message
    with pytest.raises(InputError, match=words):
        read(ical(event))


def test_entries_that_share_a_uid_all_count_unless_one_is_a_later_version(read):
    matches = [f"SUMMARY:Match DTSTART:2024030{day}T100000 DURATION:PT1H" for day in (4, 5)]
    plans = read(ical(*matches).replace("UID:1", "UID:0"))
    assert listed(plans) == [("Match", CITY, 10, 11), ("Match", CITY, 34, 35)]
    plans = read(ical(matches[0], f"{matches[1]} SEQUENCE:1").replace("UID:1", "UID:0"))
    assert listed(plans) == [("Match", CITY, 34, 35)] and "SEQUENCE" in plans.warnings[0].message


def test_a_moved_occurrence_replaces_the_rules_own(read):
    rule = "SUMMARY:M DTSTART:20240304T100000 DURATION:PT1H RRULE:FREQ=DAILY;COUNT=2"
    moved = "SUMMARY:M DTSTART:20240305T120000 DURATION:PT1H RECURRENCE-ID:20240305T100000"
    plans = read(ical(rule, moved).replace("UID:1", "UID:0"))
    assert listed(plans) == [("M", CITY, 10, 11), ("M", CITY, 36, 37)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_untidy_exports_are_read(read, encoding):
    match = "SUMMARY:Fête DTSTART:20240304T100000 DTEND:20240304T120000 DURATION:PT0S LOCATION:?"
    run = "SUMMARY:Run DTSTART;VALUE=DATE:20240305 DTEND;VALUE=DATE:20240305 RRULE:"
    text = ical(match).replace("?", "Stadium\\, 1 Park Lane") + ical(run)
    plans = read(text.replace("\n", " \r\n").encode(encoding))
    assert listed(plans) == [("Fête", 0, 10, 12), ("Run", CITY, 24, 48)] and not plans.warnings


def test_a_line_may_be_folded_within_a_letter(read):
    text = ical("SUMMARY:Fête DTSTART:20240304T100000").encode()
    assert read(text.replace(b"\xc3", b"\xc3\r\n ")).names == ["Fête"]


def test_a_zone_that_the_calendar_defines_is_used(read):
    zone = (
        "BEGIN:VTIMEZONE\nTZID:Club time\nBEGIN:STANDARD\nDTSTART:16010101T000000\n"
        "TZOFFSETFROM:-0300\nTZOFFSETTO:-0300\nEND:STANDARD\nEND:VTIMEZONE\nEND:VCALENDAR"
    )
    text = ical("SUMMARY:M DTSTART;TZID=?:20240304T100000 DURATION:PT1H").replace("?", "Club time")
    assert listed(read(text.replace("END:VCALENDAR", zone))) == [("M", CITY, 8, 9)]


def test_yearly_rules_count_only_their_months(read):
    rule = "SUMMARY:Fair DTSTART:19000101T100000 RRULE:FREQ=YEARLY;BYMONTH=3;BYDAY=1TU"
    plans = read(ical(*[rule] * 20))
    assert listed(plans) == [("Fair", CITY, 34, 35)] and not plans.warnings


def test_a_mail_programs_table_is_read(read):
    plans = read(
        "Subject,Start Date,Start Time,End Date,End Time,All day event,Location\n"
        'Match,3/4/2024,7:00:00 PM,3/4/2024,9:00:00 PM,False,"Stadium, 1 Park Lane"\n'
        "Fair,3/13/2024,,3/14/2024,,True,\n"
        "Bad,3/15/2024,9:00:00 PM,3/15/2024,soon,False,\n"
    )
    assert listed(plans) == [("Match", 0, 19, 21), ("Fair", CITY, 216, 264)]
    assert "row 4" in plans.warnings[0].message


def test_a_calendar_that_is_cut_short_is_refused(read):
    with pytest.raises(InputError, match="not valid iCalendar"):
        read(ical("DTSTART:20240305T100000")[:-28])


def test_a_calendar_of_another_year_gives_a_warning(read):
    plans = read("start,end,name\n2020-03-04,2020-03-05,X\n")
    assert plans.tensor(Part.whole(3), MARCH) is None
    assert [warning.code for warning in plans.warnings] == ["calendar_unused"]


def test_a_holiday_reaches_over_its_long_weekend(read):
    november = MARCH.model_copy(update={"start": datetime(2024, 11, 25), "weeks": 1})
    plans = read(None, november, holidays="us")
    assert listed(plans) == [("Thanksgiving Day", CITY, 72, 96)]
    assert plans.windows[["reach_start", "reach_stop"]].tolist() == [(48, 168)]
    assert plans.tensor(Part.whole(3), november).shape == (24, 7, 1, 1)


def test_plans_need_dates(read):
    with pytest.raises(InputError, match="Set `start`"):
        read(None, Calendar(step=3600, slots=24, weeks=4), holidays="US")


@pytest.mark.parametrize("header", ["Venue", "station"])
def test_a_place_under_another_header_is_not_the_whole_city(read, header):
    plans = read(f"start,end,name,{header}\n2024-03-05,,Match,Stadium\n2024-03-06,,Away,Far Park\n")
    assert listed(plans)[0] == ("Match", 0, 24, 48)
    assert [warning.code for warning in plans.warnings] == ["calendar_locations"]


@pytest.mark.parametrize("times", ["Start,End", "Start Time,End Time"])
def test_one_date_may_have_two_times_of_day(read, times):
    plans = read(
        f"Date,{times},Name,Location\n2024-03-04,19:00,21:00,Match,B\n"
        "2024-03-05,22:00,01:00,Concert,B\n2024-03-07,,,Fair,\n"
    )
    assert listed(plans) == [("Match", 1, 19, 21), ("Concert", 1, 46, 49), ("Fair", CITY, 72, 96)]


def test_either_column_settles_the_order_of_day_and_month(read):
    assert listed(read("start,end,name\n05/03/2024,13/03/2024,X\n"))[0][2] == 24
    plans = read("start,end,name\n05/03/2024,06/03/2024,X\n13/03/2024,,Y\n")
    assert listed(plans)[0] == ("X", CITY, 24, 48)


def test_a_list_of_dates_is_of_whole_days(read):
    assert listed(read("Date,Event\n2024-03-05,Fair\n")) == [("Fair", CITY, 24, 48)]
