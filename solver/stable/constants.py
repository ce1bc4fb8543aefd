"""The numbers that several parts of the method share, each with one meaning."""

import math

WEEK_DAYS, MONTH_DAYS, YEAR_DAYS = 7, 28, 365
"""The method's spans of time. A new level must hold for a week, and normal is that of a month."""

ENOUGH = 3
"""The fewest weeks, days or locations that show what is usual."""

CROWD = 5
"""The fewest locations among which the rest can be trusted, whatever one or two do."""

MANY = 128
"""Locations whose sample says as much as all would."""

FAR, CERTAIN, WILD = 3.0, 4.0, 8.0
"""Standard deviations. At the first a cell is half anomalous, and pulls the fit no harder. At the
second an event or a step counts as one. Beyond the third no cell counts for more."""

SURPRISE = 20.0
"""Minus the log probability at which a run of equal readings, or of none, is no chance."""

LEAST_CHANGE = math.log(1.3)
"""Of a level, for a shift or a miscount. A smaller one may be the season."""

THIRD = 1 / 3
"""The share of a change within which two levels count as the same."""

UNEVEN = 1 / 6
"""Locations differ by about this share in how they follow a change of the whole city."""

TINY = 1e-3
"""A weight, slope or level that counts for nothing, yet can be divided by."""
