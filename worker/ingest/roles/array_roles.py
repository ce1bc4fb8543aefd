"""Which array of a file is what, and which axis of the data."""

from solver import InputError
from worker.ingest.formats import Array
from worker.ingest.report import Report, listing, plural, quote
from worker.input_options import InputOptions
from worker.time.upload_layout import TENSOR_AXES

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
    others = [array for array in arrays.values() if array.name.lower() not in _EXTRAS]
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


def name_axes(data: Array, options: InputOptions) -> tuple[str, ...]:
    about = f"The array {quote(data.name)} has the shape {data.shape}"
    if not options.axes:
        if len(data.shape) == 4 and data.shape[1] == 7:
            return TENSOR_AXES
        example = ",".join(["time", *["location"] * (len(data.shape) - 1)])
        raise InputError(
            f"{about}, which is not slot x weekday x week x location. Set `axes` to name its axes "
            f"in order, from slot, weekday, week, day, time and location: `axes={example}`, say, "
            "with `step` and `start`.",
            field="axes",
        )
    axes = tuple(options.axes.split(","))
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
    for array in sorted(others, key=lambda array: array.name):  # lower case comes last, and wins
        if array.name.lower() in _EXTRAS:
            extras[array.name.lower()] = array
    if flags and "mask" not in extras:
        report.warn(
            "ignored_arrays",
            f"Not read as a mask: {listing(array.name for array in flags)}. If it is one, name it "
            "'mask'.",
        )
    if (times := [a.name for a in others if a.dtype.kind == "M"]) and "start" not in extras:
        report.warn(
            "ignored_arrays",
            f"Not read as times: {listing(times)}. The data is taken to be evenly spaced from "
            "`start`; if it has gaps, send it as a table.",
        )
    return extras
