"""Lists the variables of a MATLAB file, and writes one as NPY. A struct's field is `name.field`."""

import sys
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse
from numpy.typing import NDArray

_TYPES = {"double": "f8", "single": "f4", "logical": "?", "sparse": "f8"}
_MOST_VARIABLES = 1000


def headers(file: IO[bytes], output: IO[bytes]) -> dict[str, tuple[tuple[int, ...], str]]:
    found = {}
    for name, shape, kind in scipy.io.whosmat(file)[:_MOST_VARIABLES]:
        if kind in _TYPES or kind.startswith(("int", "uint")):
            found[name] = _shape(shape), _TYPES.get(kind, kind)
        elif kind in ("char", "cell", "struct", "object"):
            for inner, value in _arrays(name, _load(file, name)):
                found[inner] = _shape(value.shape), value.dtype.str
    if not found:
        sys.exit(
            "is a MATLAB file with no plain array. Save the counts as a numeric array, or a "
            "table with `writetable` as CSV."
        )
    return dict(list(found.items())[:_MOST_VARIABLES])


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
    elif value.dtype.names:
        for field in value.dtype.names if value.size == 1 else ():
            yield from _arrays(f"{name}.{field}", value[field].item())
    elif not value.dtype.hasobject:
        yield name, np.asarray(value)
    elif all(np.size(cell) == 1 and cell.dtype.kind in "Uiuf" for cell in value.flat):
        yield name, np.array([cell.item() for cell in value.flat]).reshape(value.shape)
