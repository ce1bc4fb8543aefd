from datetime import datetime

import numpy as np

from logss.results.clocks import with_clock_changes
from logss.time.calendar import Calendar
from solver.findings.events import EVENT_DTYPE
from solver.findings.table import FAULT
from solver.result import Finding
from tests.solver.findings.scene import grouped


def test_the_hours_after_a_repeated_one_are_the_clocks_though_the_method_found_only_that():
    calendar = Calendar(
        step=3600, slots=24, weeks=2, start=datetime(2018, 10, 29), timezone="America/New_York"
    )
    one = 6 * 24 + 1  # on the Sunday
    spans = (one, one + 1, one, 24, 1, 24), (one + 2, one + 3, one + 2, 5, -1, 5)
    events = np.array([(4, *span) for span in spans], EVENT_DTYPE)
    findings = with_clock_changes([Finding("fault", "clock", None, one, one + 1)], calendar, events)
    assert grouped(events, 4, calendar.length, findings=findings).table["kind"].tolist() == [FAULT]
