"""Checks on what a caller passes to ``detect``."""

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from solver.errors import InputError
from solver.layout import HOUR, WEEK
from solver.result import Floats, Mask, Notice, Weather

MAGNITUDE_LIMIT = 1e30
"""Bounds the largest value, and its inverse, so that sums and bands still fit float32."""

_DATED = re.compile(r"(?i)date|time(?!delta)|period")
_A_MONDAY = np.datetime64("1970-01-05")
_RANGES = {
    "lambda_": (1e-12, 1e12),
    "gamma": (0, 1e12),
    "theta": (0, 1e12),
    "beta": (1e-12, 1e12),
    "tol": (0, 1),
}


def observed_tensor(Y: ArrayLike, mask: ArrayLike | None) -> tuple[Floats, Mask]:
    """Return float32 data with 0 in missing cells, and its mask, both in the data's order.

    Each is the caller's own array if that needs no change.
    """
    values = _numbers(Y, "data")
    if values.ndim < 2 or values.size == 0:
        raise InputError(
            f"The data has shape {values.shape}, but needs two or more axes, none of them empty. "
            "Pass a single series as one column.",
            field="data",
        )
    observed: Mask = np.isfinite(values)
    if isinstance(Y, np.ma.MaskedArray):
        observed &= ~np.ma.getmaskarray(Y)
    if mask is not None:
        flags = _flags(mask, values.shape)
        observed &= flags
        if observed.strides == flags.strides and np.array_equal(observed, flags):
            observed = flags
    if not observed.any():
        raise InputError(
            "No cell is observed: every value is masked or not finite. "
            "A true cell of the mask means observed.",
            field="data" if mask is None else "mask",
        )
    if not observed.all() and values.any(where=~observed):
        values = np.where(observed, values, 0)
    check_magnitude(values)
    return values.astype(np.float32, copy=False), observed


def check_magnitude(values: NDArray[Any]) -> None:
    largest = max(float(values.max()), -float(values.min()))
    if largest > MAGNITUDE_LIMIT or 0 < largest < 1 / MAGNITUDE_LIMIT:
        raise InputError(
            f"The largest value has size {largest:.3g}, outside {1 / MAGNITUDE_LIMIT:.0e} to "
            f"{MAGNITUDE_LIMIT:.0e}. Change the unit, or mask the value if it means missing.",
            field="data",
        )


def check_dates(Y: Any, step: int | None) -> list[Notice]:
    """Refuse a frame unless its rows are the slots in turn, and its columns the locations."""
    times, slot = _dated_index(Y), np.timedelta64(step or HOUR, "s")
    if _has_dated_column(Y):
        cause = "its column of times would be taken for a location"
    elif times is not None and (np.diff(times) != slot).any():
        cause = f"its rows are not all {step or HOUR:,} seconds (`step`) apart on the clock"
    elif times is not None and (times[0] - _A_MONDAY) % np.timedelta64(WEEK, "s") >= slot:
        words = "The frame's dates were not read: its first row was taken for a Monday's midnight."
        return [Notice("unused_dates", f"{words} `logss.detect(frame)` reads them.")]
    else:
        return []
    raise InputError(
        f"`solver.detect` does not read dates, and would misread this frame: {cause}. Use "
        "`logss.detect(frame)`, which reads them, or pass only the numbers, as an array.",
        field="data",
    )


def _has_dated_column(frame: Any) -> bool:
    """In a table of pandas, polars or pyarrow, by the names of their types."""
    kinds = getattr(getattr(frame, "schema", None), "types", getattr(frame, "dtypes", ()))
    return isinstance(kinds, Iterable) and any(_DATED.match(str(kind)) for kind in kinds)


def _dated_index(frame: Any) -> NDArray[np.datetime64] | None:
    """The wall times in a pandas index, if it has any."""
    index: Any = getattr(frame, "index", None)
    for number in range(getattr(index, "nlevels", 0)):
        level = index.get_level_values(number)
        if level.inferred_type == "period":
            level = level.to_timestamp()
        if level.inferred_type in ("datetime64", "datetime", "date", "string"):
            walls = [str(moment)[:19] for moment in level]
            if walls and re.match(r"\d{4}-\d\d-\d\d", walls[0]):
                with suppress(ValueError):
                    return np.array(walls, "datetime64[s]")
    return None


def _numbers(array: ArrayLike, field: str) -> NDArray[Any]:
    try:
        values = np.asarray(array)
    except ValueError:
        raise InputError(f"The {field} has rows of different lengths.", field=field) from None
    if values.dtype.kind not in "biuf":
        raise InputError(f"The {field} must hold real numbers, not {values.dtype}.", field=field)
    return values


def _flags(mask: ArrayLike, shape: tuple[int, ...]) -> Mask:
    flags = _numbers(mask, "mask")
    if flags.shape != shape:
        raise InputError(
            f"The mask has shape {flags.shape}, but must have the data's, {shape}.", field="mask"
        )
    if flags.dtype != bool and not ((flags == 0) | (flags == 1)).all():
        raise InputError("The mask must hold only true and false, or 1 and 0.", field="mask")
    return flags.astype(bool, copy=False)


def checked_planned(planned: ArrayLike | None, shape: tuple[int, ...]) -> Mask | None:
    """A view with the data's shape."""
    if planned is None:
        return None
    try:
        return np.broadcast_to(_numbers(planned, "planned").astype(bool, copy=False), shape)
    except ValueError:
        raise _refusal(
            "planned", np.shape(planned), f"an array that broadcasts to {shape}"
        ) from None


def checked_members(in_city: ArrayLike | None, locations: int) -> Mask | None:
    """One flag for each location, or None if all are true."""
    if in_city is None:
        return None
    flags = _numbers(in_city, "in_city").astype(bool).ravel()
    if flags.size != locations or not flags.any():
        raise _refusal("in_city", in_city, f"{locations} flags, at least one of them true")
    return None if flags.all() else flags


def checked_graph(graph: Any, locations: int) -> sparse.csr_array | None:
    """The weights between locations as a sparse matrix."""
    if graph is None:
        return None
    if np.shape(graph) == (locations, locations):
        weights = sparse.csr_array(graph, dtype=np.float64)
        if np.isfinite(weights.data).all() and (weights.data >= 0).all():
            return weights
    wanted = f"a {locations} x {locations} matrix of finite weights, none negative"
    raise _refusal("graph", np.shape(graph), wanted)


def public_name(option: str) -> str:
    """An option's name in the HTTP interface."""
    return option.removesuffix("_")


def given_options(options: Mapping[str, object]) -> dict[str, Any]:
    """Drop the options that are None, and check the rest and make them plain Python values."""
    return {name: _checked(name, value) for name, value in options.items() if value is not None}


def _checked(name: str, value: object) -> float | list[int]:
    if name == "ranks":
        if not isinstance(value, Iterable) or isinstance(value, str):
            raise _refusal(name, value, "a list with one whole number for each axis")
        return [_count(name, rank) for rank in value]
    if name not in _RANGES:
        return _count(name, value)
    low, high = _RANGES[name]
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise _refusal(name, value, f"a number from {low:g} to {high:g}")
    return float(value)


def _count(name: str, value: object) -> int:
    if not isinstance(value, int | float | np.integer) or not 1 <= value < 2**63 or value % 1:
        raise _refusal(name, value, "a whole number, at least 1")
    return int(value)


def _refusal(name: str, value: object, wanted: str) -> InputError:
    field = public_name(name)
    return InputError(f"`{field}` cannot be {value!r:.80}: it must be {wanted}.", field=field)


def check_ranks(ranks: list[int] | None, shape: tuple[int, ...]) -> None:
    """Refuse ranks that do not fit a tensor of this shape."""
    if ranks is None:
        return
    if len(ranks) != len(shape) or any(r > size for r, size in zip(ranks, shape, strict=True)):
        wanted = f"{len(shape)} numbers, each at most the length of its axis, {list(shape)}"
        raise _refusal("ranks", ranks, wanted)


def checked_weather(weather: Weather | None, times: int, folded: tuple[int, ...]) -> Weather | None:
    """With unknown values up to the end of the ``folded`` tensor. None if it has no variable."""
    if weather is None or not len(weather.names):
        return None
    values = np.asarray(weather.values, np.float32)
    shapes = [(places, len(weather.names), times) for places in (1, folded[3])]
    if values.shape not in shapes:
        raise InputError(
            f"`weather` has the shape {values.shape}. It must be place x variable x time: "
            f"{' or '.join(map(str, dict.fromkeys(shapes)))}.",
            field="weather",
        )
    padded = np.full((*values.shape[:2], math.prod(folded[:3])), np.nan, np.float32)
    np.copyto(padded[..., :times], values, where=np.isfinite(values))
    return Weather(list(weather.names), padded)
