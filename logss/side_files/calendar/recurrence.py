"""What can be told of an iCalendar rule without expanding it."""

import math
import re
from typing import Any

from logss.time import wall_time
from solver.layout import DAY, HOUR, MINUTE, WEEK

_YEAR = 365 * DAY
_PERIODS = {
    "SECONDLY": 1,
    "MINUTELY": MINUTE,
    "HOURLY": HOUR,
    "DAILY": DAY,
    "WEEKLY": WEEK,
    "MONTHLY": 28 * DAY,
    "YEARLY": _YEAR,
}
_LAST_CYCLE = 9968  # a leap year, from which every kind of year occurs before Python's dates end


def most_occurrences(rule: Any, seconds: int) -> int:
    """A bound on how often a rule repeats within so many seconds of its start."""
    period, seconds = _PERIODS[rule["FREQ"][0]], max(seconds, 0)
    interval = int(rule.get("INTERVAL", [1])[0])
    if interval < 1:
        raise ValueError(f"INTERVAL={interval}")
    periods = seconds // (period * interval) + 1
    if "BYMONTH" in rule and period < _YEAR:
        in_month = 1 if period > WEEK else 31 * DAY // period + 2 * (period == WEEK)
        periods = min(periods, (seconds // _YEAR + 2) * len(rule["BYMONTH"]) * in_month)
    times = math.prod(len(rule.get(part, [0])) for part in ("BYHOUR", "BYMINUTE", "BYSECOND"))
    most = periods * _days_in_period(rule, period) * times
    count = int(rule.get("COUNT", [most])[0])
    return min(most, count) if count >= 0 else most


def _days_in_period(rule: Any, period: int) -> int:
    if period <= DAY:
        return 1
    months = len(rule.get("BYMONTH", range(12))) if period == _YEAR else 1
    bounds = [len(rule["BYYEARDAY"])] if "BYYEARDAY" in rule else []
    if "BYMONTHDAY" in rule:
        bounds.append(len(rule["BYMONTHDAY"]) * months)
    if "BYDAY" in rule:  # 4TH is one day of a month, and TH up to five.
        each = (1 if period == WEEK or re.search(r"\d", day) else 5 for day in rule["BYDAY"])
        bounds.append(sum(each) * months)
    if "BYWEEKNO" in rule:
        bounds.append(7 * len(rule["BYWEEKNO"]))
    return min(bounds, default=months if "BYMONTH" in rule else 1)


def ever_occurs(rule: Any, start: int) -> bool:
    """A rule such as 30 February would be searched to the year 9999, so try it close to there."""
    from dateutil.rrule import rrulestr

    text = re.sub(r"(UNTIL|COUNT|INTERVAL)=[^;]*;?", "", rule.to_ical().decode()).rstrip(";")
    late = wall_time.to_datetime(start).replace(year=_LAST_CYCLE)
    return next(iter(rrulestr(text, dtstart=late)), None) is not None
