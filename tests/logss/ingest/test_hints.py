"""An error's advice must work when it is followed."""

import re

from logss.ingest import reader
from logss.ingest.upload import Upload
from logss.limits import Limits
from logss.options import Options
from solver import InputError
from tests.logss.ingest.files import csv, ids, long

CHOICE = re.compile(r"Set `(\w+)`[^.'`]*((?:'[^']*'(?:, )?)+)")
SETTING = re.compile(r"`(\w+)=([^`]+)`")
# Advice that names a field and leaves the value to the user.
OPEN = {"Set `step` to the length": {"step": "1h", "aggregate": "mean"}}
DEEPEST = 4


def hints(message):
    found = [{name: value} for name, value in SETTING.findall(message) if name != "channel"]
    for name, choices in CHOICE.findall(message):
        found += [{name: choice} for choice in re.findall("'([^']*)'", choices)]
    if several := re.search(r"Several columns [^:]*: (.*?)\. Set `(\w+)` to one", message):
        found += [{several[2]: choice} for choice in re.findall("'([^']*)'", several[1])]
    for hint in found:
        if "channel" in hint.get("axes", ""):
            hint["channel"] = "0"
        if "axes" in hint and "`step`" in message:
            hint["step"] = "1h"
    return found + [hint for words, hint in OPEN.items() if words in message]


def error_of(upload, options):
    try:
        reader.read(upload, Options.parse(options), Limits())
    except InputError as error:
        return str(error)
    return None


def leads_to_a_result(upload, options, depth=0):
    """At once, or by the advice of the next errors."""
    if (message := error_of(upload, options)) is None:
        return True
    further = [hint for hint in hints(message) if not hint.keys() & options.keys()]
    return depth < DEEPEST and any(
        leads_to_a_result(upload, options | hint, depth + 1) for hint in further
    )


def dead_ends(upload):
    if (message := error_of(upload, {})) is None:
        return []
    return [hint for hint in hints(message) or [{}] if not leads_to_a_result(upload, hint)]


def test_a_numeric_id_is_offered_and_a_constant_is_not(read, refusal, upload):
    frame = long(names=[7001, 7002]).rename(columns={"location": "id", "value": "travel_time"})
    content = csv(frame.assign(group="Main Rd"))
    message = str(refusal(content))
    assert "if one of 'id' names" in message and "'group'" not in message
    assert ids(read(content, location_column="id")) == ["7001", "7002"]
    assert dead_ends(upload(content)) == []


def test_the_hints_for_all_the_small_cases(real_data):
    found = {}
    for case in sorted((real_data / "cases").iterdir()):
        if case.suffix not in (".ics", ".md") and not case.name.startswith(("edges", "locations")):
            paths = tuple(sorted(case.iterdir())) if case.is_dir() else (case,)
            found[case.name] = dead_ends(Upload(paths, names=[p.name for p in paths]))
    assert found and {name: ends for name, ends in found.items() if ends} == {}
