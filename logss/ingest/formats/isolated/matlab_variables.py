"""Lists the variables of a MATLAB file, and writes one as NPY. A struct's field is `name.field`."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse
from numpy.typing import NDArray
from scipy.io.matlab import MatlabOpaque, varmats_from_mat

_TYPES = {"double": "f8", "single": "f4", "logical": "?", "sparse": "f8"}
_MOST_VARIABLES = 1000


def headers(file: IO[bytes], output: IO[bytes]) -> dict[str, Any]:
    """The shapes and types of ``arrays``, and the names of ``objects`` that only MATLAB reads."""
    found, objects = {}, []
    for name, shape, kind in list(_variables(file))[:_MOST_VARIABLES]:
        if kind in _TYPES or kind.startswith(("int", "uint")):
            found[name] = _shape(shape), _TYPES.get(kind, kind)
        elif kind in ("char", "cell", "struct", "object"):
            for inner, value in _arrays(name, _load(file, name)):
                if isinstance(value, MatlabOpaque):
                    objects.append(inner)
                else:
                    found[inner] = _shape(value.shape), value.dtype.str
        else:
            objects.append(name)
    found.pop("__function_workspace__", None)  # where the insides of the objects lie
    if not found:
        sys.exit(
            "is a MATLAB file with no plain array. Save the counts as a numeric array, or a "
            "table with `writetable` as CSV."
        )
    return {"arrays": dict(list(found.items())[:_MOST_VARIABLES]), "objects": objects[:25]}


def _variables(file: IO[bytes]) -> Iterable[tuple[str, tuple[int, ...], str]]:
    """``whosmat`` fails on a datetime, a string or a table, so those are then met one by one."""
    with suppress(TypeError):
        return list(scipy.io.whosmat(file))
    found: list[tuple[str, tuple[int, ...], str]] = []
    for name, part in varmats_from_mat(file):
        try:
            found += scipy.io.whosmat(part) if name else []
        except TypeError:
            (own,) = (v for v in scipy.io.loadmat(part).values() if isinstance(v, MatlabOpaque))
            found.append((own[0][0].decode(errors="replace"), (), "opaque"))
    return found


def array(file: IO[bytes], output: IO[bytes], name: str) -> None:
    variable = name.split(".")[0]
    value = dict(_arrays(variable, _load(file, variable)))[name]
    if value.dtype.kind == "c":
        sys.exit(f"holds complex numbers in {name!r}. Save their real part.")
    np.save(output, value, allow_pickle=False)


def _load(file: IO[bytes], name: str) -> Any:
    file.seek(0)
    return scipy.io.loadmat(file, variable_names=[name])[name]


def _shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """MATLAB has no vectors, only matrices with one row or column."""
    return (shape[0] * shape[1],) if len(shape) == 2 and 1 in shape else tuple(shape)


def _arrays(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    if scipy.sparse.issparse(value):
        yield name, value.toarray()
    elif isinstance(value, MatlabOpaque):
        yield name, value
    elif value.dtype.names:
        for field in value.dtype.names if value.size == 1 else ():
            yield from _arrays(f"{name}.{field}", value[field].item())
    elif not value.dtype.hasobject:
        yield name, np.asarray(value)
    elif all(np.size(cell) == 1 and cell.dtype.kind in "Uiuf" for cell in value.flat):
        yield name, np.array([cell.item() for cell in value.flat]).reshape(value.shape)
