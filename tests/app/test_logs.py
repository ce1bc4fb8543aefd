import json
import logging

import pytest

from app.logs import JsonFormatter
from logss.problems import problem_for
from logss.views import lists
from logss.views.table import Page
from worker.store import records


def test_a_fault_is_told_by_type_and_place_alone():
    try:
        records.parse('{"format": 1, "job": "hunter2"}')
    except ValueError as error:
        assert "hunter2" in str(error)
        assert "hunter2" not in problem_for(error).model_dump_json()
        fields = {
            "msg": "key hunter2",
            "job": "j",
            "exc_info": (type(error), error, error.__traceback__),
        }
    line = json.loads(
        JsonFormatter(["hunter2"]).format(logging.makeLogRecord({"levelname": "ERROR", **fields}))
    )
    assert (line["message"], line["job"]) == ("key [hidden]", "j")
    assert line["exception"] == "ValidationError"
    assert line["at"].startswith("worker/store/records.py:")
    assert "hunter2" not in str(line)


def test_a_fault_in_a_view_is_told_at_its_line_in_the_library():
    with pytest.raises(AttributeError) as caught:
        lists.listed(lists.VIEWS["series"], None, Page())
    fields = {"levelname": "ERROR", "exc_info": (caught.type, caught.value, caught.tb)}
    line = json.loads(JsonFormatter([]).format(logging.makeLogRecord(fields)))
    assert line["at"] == f"logss/views/selection.py:{caught.traceback[-1].lineno + 1}"
