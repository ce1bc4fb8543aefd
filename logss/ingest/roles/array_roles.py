"""Which array of a file is what, and which axis of the data."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from logss.ingest.formats import Array
from logss.ingest.report import Report, listing, plural, quote
from logss.input_options import InputOptions
from logss.time.upload_layout import TENSOR_AXES
from solver import InputError

_TIMES = re.compile(r"(?i)dates?|times?|timestamps?")
_EXTRAS = ("mask", "locations", "start")


def choose_data(arrays: dict[str, Array], options: InputOptions) -> Array:
    """The data: `key`, or `Y`, or the only array that can be."""
    if options.key:
        if (key := options.key if options.key in arrays else options.key.strip("/")) not in arrays:
            raise InputError(
                f"There is no array {quote(options.key)}. Set `key` to one of {listing(arrays)}.",
                field="key",
            )
        return arrays[key]
    if "Y" in arrays:
        return arrays["Y"]
    others = [array for array in arrays.values() if _role(array) not in _EXTRAS]
    numeric = [array for array in others if array.dtype.kind in "iuf" and array.size > 1]
    if options.axes:
        fitting = [array for array in numeric if len(array.shape) == options.axes.count(",") + 1]
    else:
        fitting = [array for array in numeric if len(array.shape) > 1]
    found = fitting or numeric or others
    if len(found) != 1:
        names = listing(array.name for array in found or arrays.values())
        raise InputError(
            f"The file has no array 'Y', and {'several' if found else 'none'} of its arrays could "
            f"be the data. Set `key` to one of {names}.",
            field="key",
        )
    return found[0]


def _role(array: Array) -> str:
    return re.split(r"[/.]", array.name)[-1].lower()


def name_axes(data: Array, options: InputOptions) -> tuple[str, ...]:
    about = f"The array {quote(data.name)} has the shape {data.shape}"
    if not options.axes:
        if len(data.shape) == 4 and data.shape[1] == 7:
            return TENSOR_AXES
        example = ",".join(["time", *["location"] * (len(data.shape) - 1)])
        channel = (
            " An axis of measures, such as flow and speed, is a channel: "
            f"`axes={example.removesuffix('location')}channel`, with `channel=0` to pick one."
        )
        raise InputError(
            f"{about}, which is not slot x weekday x week x location. Set `axes` to name its axes "
            f"in order, from slot, weekday, week, day, time, location and channel: "
            f"`axes={example}`, say, with `step` and `start`." + channel * (len(data.shape) > 2),
            field="axes",
        )
    axes = tuple(options.axes.split(","))
    if len(data.shape) == 1 and len(axes) == 2:  # MATLAB's matrix of one column
        axes = tuple(axis for axis in axes if axis != "location")
    if len(axes) != len(data.shape):
        raise InputError(
            f"{about}, but `axes` has {plural(len(axes), 'name')}. Give one for each axis.",
            field="axes",
        )
    if "weekday" in axes and data.shape[axes.index("weekday")] != 7:
        raise InputError(
            f"{about}, but a weekday axis has length 7. Check the order of `axes`.", field="axes"
        )
    return axes


def find_extras(arrays: dict[str, Array], data: Array, report: Report) -> dict[str, Array]:
    """The optional arrays by their role. Warns of others that look meant for one."""
    others = [array for array in arrays.values() if array is not data]
    flags = [array for array in others if array.dtype == bool and array.shape == data.shape]
    observed = [array for array in flags if array.name.lower() == "observed"]
    extras = {"mask": observed[0]} if observed else {}
    folder = data.name.removesuffix(re.split(r"[/.]", data.name)[-1])
    # Those in the data's own group or struct come last, as does lower case, and win.
    for array in sorted(others, key=lambda array: (array.name.startswith(folder), array.name)):
        if (role := array.name.removeprefix(folder).lower()) in _EXTRAS:
            extras[role] = array
    if flags and "mask" not in extras:
        report.warn(
            "ignored_arrays",
            f"Not read as a mask: {listing(array.name for array in flags)}. If it is one, name it "
            "'mask'.",
        )
    listed = [a for a in others if a.shape[:1] == data.shape[:1] and _TIMES.fullmatch(a.name)]
    times = [a.name for a in others if a.dtype.kind == "M" or a in listed]
    if times and "start" not in extras:
        report.warn(
            "ignored_arrays",
            f"Not read as times: {listing(times)}. The data is taken to be evenly spaced from "
            "`start`; if it has gaps, send it as a table.",
        )
    return extras


def pick_channel(array: Array, axis: int, channel: int | None) -> Array:
    """One entry of the checked array's ``axis``, which it then no longer has."""
    count = array.shape[axis]
    if (channel is None and count > 1) or (channel or 0) >= count:
        raise InputError(
            f"The channel axis of {quote(array.name)} has length {count}. Set `channel` to the one "
            f"to analyse, from 0 to {count - 1}, or name them all in `measures`.",
            field="channel",
        )
    shape = array.shape[:axis] + array.shape[axis + 1 :]
    return _Channel(array.field, array.name, shape, array.dtype, array, axis, channel or 0)


def check_measures(data: Array, axes: tuple[str, ...], measures: list[str]) -> None:
    count = data.shape[axes.index("channel")] if "channel" in axes else 1
    if measures and len(measures) != count:
        found = f"a channel axis of length {count}" if "channel" in axes else "no channel axis"
        raise InputError(
            f"`measures` has {plural(len(measures), 'name')}, and {quote(data.name)} has {found}. "
            "Name that axis in `axes`, as in `axes=time,location,channel`, and each of its "
            "entries in `measures`.",
            field="measures",
        )


@dataclass(frozen=True, eq=False)
class _Channel(Array):
    whole: Array
    axis: int
    channel: int

    def chunks(self) -> tuple[bool, Iterator[NDArray[Any]]]:
        fortran, chunks = self.whole.chunks()
        shape = self.whole.shape
        stride = math.prod(shape[: self.axis] if fortran else shape[self.axis + 1 :])

        def picked() -> Iterator[NDArray[Any]]:
            done = 0
            for chunk in chunks:
                entries = np.arange(done, done := done + len(chunk)) // stride % shape[self.axis]
                yield chunk[entries == self.channel]

        return fortran, picked()
