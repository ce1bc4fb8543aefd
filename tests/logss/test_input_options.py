import pytest

from logss.input_options import items_in, listed, parse_step, seconds_in, step_text
from logss.options import Options
from solver import InputError


@pytest.mark.parametrize(
    ("text", "plain"),
    [("5min", "5min"), ("15T", "15min"), ("60 minutes", "1h"), ("PT1H", "1h"), ("day", "1d")],
)
def test_steps(text, plain):
    assert step_text(parse_step(text)) == plain


def test_lengths_of_time():
    assert {seconds_in(text) for text in ("120m", " 2H", "2 hours", "PT2H", "7200s")} == {7200}
    assert seconds_in("1w") == seconds_in("P1W") == seconds_in("7d")
    assert [seconds_in(text) for text in ("", "60", "soon", "-1h")] == [None] * 4


@pytest.mark.parametrize(
    ("text", "items"),
    [
        (" a, b  c,,", ["a", "b  c"]),
        ('-1, "no data, offline" ,x', ["-1", "no data, offline", "x"]),
        ('"",6" pipe,"""q"", r"', ["", '6" pipe', '"q", r']),
        ('",-1', ['"', "-1"]),
    ],
)
def test_lists(text, items):
    assert items_in(text) == items == items_in(listed(items))


def test_spellings_are_settled():
    given = {"axes": "Time, Location", "timezone": "america/new york", "aggregate": " Count"}
    options = Options.parse(given)
    assert (options.axes, options.timezone) == ("time,location", "America/New_York")
    assert options.aggregate == "count"
    assert Options.model_validate_json(options.model_dump_json()) == options


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"step": "60"}, "a number and a unit"),
        ({"step": "7min"}, "divides a day"),
        ({"step": "30s"}, "from 1min to 1d"),
        ({"step": "0h"}, "from 1min to 1d"),
        ({"step": "2d"}, "from 1min to 1d"),
        ({"axes": "hour,zone"}, "slot, weekday"),
        ({"axes": "time,week,location"}, "each axis"),
        ({"axes": "time,time"}, "each axis"),
        ({"start": "01/02/2024"}, "ISO 8601"),
        ({"start": "2024030108"}, "ISO 8601"),
        ({"end": "9999-01-01"}, "years run"),
        ({"start": "2024-02-01", "end": "2024-02-01"}, "after `start`"),
        ({"timezone": "Melbourn"}, "Australia/Melbourne"),
        ({"timezone": "../etc/passwd"}, "IANA"),
        ({"source_timezone": "UTC"}, "`timezone`"),
        ({"value_column": "n", "aggregate": "count"}, "`value_column`"),
        ({"encoding": "zlib"}, "character set"),
    ],
)
def test_what_the_options_alone_show_is_refused(fields, words):
    with pytest.raises(InputError, match=words) as caught:
        Options.parse(fields)
    assert caught.value.field == list(fields)[-1]
