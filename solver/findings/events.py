"""Events: runs of anomalous cells, and the order in which an operator should read them."""

import numpy as np
from numpy.typing import NDArray

from solver.layout import HOUR
from solver.result import Floats

EVENT_DTYPE = np.dtype(
    [
        ("row", np.int64),
        ("start", np.int64),
        ("stop", np.int64),
        ("peak", np.int64),
        ("score", np.float32),
        ("direction", np.int8),
        ("weight", np.float32),
    ]
)

_BRIDGE_SECONDS = HOUR
BORDERLINE = 0.8  # of the threshold; weights count from here, so strong beats long and faint
_CITY_FACTOR, _ECHO_FACTOR = 1.5, 0.25


def find_events(signed_scores: Floats, threshold: float, *, step: int) -> NDArray[np.void]:
    """Merge the cells whose score reaches ``threshold`` into events, row by row.

    Cells of one direction belong together if at most an hour lies between them.

    Parameters
    ----------
    signed_scores : rows x time; the score times the sign of observed - expected, 0 if missing.
    step : the length of a slot in seconds.

    Returns
    -------
    Records of ``EVENT_DTYPE`` by row, then time. ``stop`` is excluded, ``score`` is the one at
    ``peak``, and a larger ``weight`` matters more.
    """
    cells = np.flatnonzero(np.abs(signed_scores) >= np.float32(threshold))
    rows, times = np.divmod(cells, signed_scores.shape[1])
    return events_of_cells(rows, times, signed_scores[rows, times], threshold, step=step)


def events_of_cells(
    rows: NDArray[np.intp], times: NDArray[np.intp], signed: Floats, threshold: float, *, step: int
) -> NDArray[np.void]:
    """The same from cells listed by row and time, which include all that reach the threshold."""
    limit = max(np.float32(threshold), np.finfo(np.float32).tiny)
    cells = np.flatnonzero(np.abs(signed) >= limit)
    if cells.size == 0:
        return np.empty(0, EVENT_DTYPE)
    rows, times, signed = rows[cells], times[cells], signed[cells]
    scores, rising = np.abs(signed), signed > 0

    opens = np.ones(cells.size, bool)
    opens[1:] = (
        (rows[1:] != rows[:-1])
        | (rising[1:] != rising[:-1])
        | (np.diff(times) > 1 + _BRIDGE_SECONDS // step)
    )
    first = np.flatnonzero(opens)
    owner = np.cumsum(opens) - 1
    highest = np.maximum.reduceat(scores, first)
    peaks = np.flatnonzero(scores == highest[owner])

    events = np.empty(first.size, EVENT_DTYPE)
    events["row"] = rows[first]
    events["start"] = times[first]
    events["stop"] = np.maximum.reduceat(times, first) + 1
    events["peak"] = times[peaks[np.searchsorted(peaks, first)]]
    events["score"] = highest
    events["direction"] = np.where(rising[first], 1, -1)
    excess = np.square(scores - BORDERLINE * limit, dtype=np.float64)
    events["weight"] = np.sqrt(np.add.reduceat(excess, first) * min(step / HOUR, 1))
    return events


def rank_events(events: NDArray[np.void], city_row: int) -> NDArray[np.void]:
    """Return all events, unchanged, in the order in which an operator should read them.

    That is by weight, with two corrections. An event of the whole city (row ``city_row``) counts
    for more. A local event that peaks during a heavier city-wide one counts for much less: it is
    most likely an echo, and there may be one in every location.
    """
    citywide = events["row"] == city_row
    priority = events["weight"] * np.where(citywide, _CITY_FACTOR, 1)
    if citywide.any():
        city = np.sort(events[citywide], order="start")
        latest = city[np.maximum(np.searchsorted(city["start"], events["peak"], "right") - 1, 0)]
        during = (latest["start"] <= events["peak"]) & (events["peak"] < latest["stop"])
        priority[during & ~citywide & (priority < _CITY_FACTOR * latest["weight"])] *= _ECHO_FACTOR
    return events[np.lexsort((events["row"], events["start"], -priority))]
