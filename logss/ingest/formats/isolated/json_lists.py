"""Writes the rows of a JSON or NDJSON file as CSV. Numbers keep the digits that they came with."""

import csv
import io
import json
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import IO, Any

_SPACE = re.compile(r"[\s\ufeff]*")
_DEEPEST = 4

Path = tuple[str, ...]


class _Fraction(str):
    """A number that was written with decimals."""


def rows(
    file: IO[bytes], output: IO[bytes], key: str | None, encoding: str | None, most_columns: int
) -> dict[str, Any]:
    """Returns the number of ``columns``, whether any has ``decimals``, and the list's ``key``."""
    text = _decoded(file.read(), encoding)
    values = _values(text)
    first, lone = next(values), next(values, None) is None
    name, listed = _choose(first, key) if lone else (None, None)
    paths: dict[Path, None] = {}
    for row in listed or _flattened(_values(text)):
        paths |= dict.fromkeys(path for path, _ in _cells(row))
        if len(paths) > most_columns:
            return {"columns": len(paths), "decimals": False, "key": name}
    if not paths:
        raise _no_rows()
    leaves, decimals = Counter(path[-1] for path in paths), False
    with io.TextIOWrapper(output, "utf-8", "replace", newline="") as out:
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(_text(p[-1] if leaves[p[-1]] == 1 else ".".join(p)) for p in paths)
        for row in listed or _flattened(_values(text)):
            cells = dict(_cells(row))
            decimals = decimals or _Fraction in map(type, cells.values())
            writer.writerow([_text(cells.get(path)) for path in paths])
    return {"columns": len(paths), "decimals": decimals, "key": name}


def _decoded(data: bytes, encoding: str | None) -> str:
    marked = json.detect_encoding(data)
    encoding = encoding if encoding and marked == "utf-8" else marked
    try:
        return data.decode(encoding)
    except UnicodeError:
        sys.exit(f"is JSON that is not valid {encoding}. Set `encoding`, or save it as UTF-8.")


def _values(text: str) -> Iterator[Any]:
    """One for a JSON file, and one for each line of NDJSON."""
    decoder = json.JSONDecoder(
        parse_float=_Fraction, parse_int=str, parse_constant=str, strict=False
    )
    at = 0
    while (space := _SPACE.match(text, at)) and space.end() < len(text):
        try:
            value, at = decoder.raw_decode(text, space.end())
        except json.JSONDecodeError as error:
            sys.exit(
                f"is not valid JSON at line {error.lineno:,}, column {error.colno:,}: "
                f"{error.msg.removesuffix(' at')}. Correct it, or export it again."
            )
        except RecursionError:
            raise _no_rows() from None
        yield value


def _flattened(values: Iterable[Any]) -> Iterator[dict[str, Any]]:
    for value in values:
        for row in value if isinstance(value, list) else [value]:
            if not isinstance(row, dict):
                raise _no_rows()
            yield row


def _choose(value: Any, key: str | None) -> tuple[str | None, list[dict[str, Any]]]:
    """The rows of a lone value. Portals wrap them in an object, beside lists of other things."""
    lists = dict(_lists(value, ())) if isinstance(value, dict) else {}
    if not lists:
        return None, list(_flattened([value]))
    longest = max(lists, key=lambda name: len(lists[name]))
    alike = [name for name, found in lists.items() if found[0].keys() == lists[longest][0].keys()]
    if key not in lists and (key or len(alike) > 1):
        found = f"no list {key[:60]!r}" if key else "several lists of rows"
        names = ", ".join(repr(name[:60]) for name in list(lists)[:25])
        sys.exit(f"holds {found}. Set `key` to one of {names}.")
    return key or longest or None, list(_flattened([lists[key or longest]]))


def _lists(node: dict[str, Any], path: Path) -> Iterator[tuple[str, list[dict[str, Any]]]]:
    """Lists of objects; lists of cells under `columns`; and a list of cells for each column."""
    names, data = node.get("columns"), node.get("data")
    if _holds(names, str) and _holds(data, list):
        index = node.get("index")
        if any(len(row) != len(node["columns"]) for row in node["data"]):
            sys.exit("has a row in `data` that does not match `columns`. Give it a cell for each.")
        table = [dict(zip(node["columns"], row, strict=True)) for row in node["data"]]
        for row, label in zip(table, index if isinstance(index, list) else (), strict=False):
            row.setdefault("index", label)
        yield ".".join((*path, "data")), table
    elif len(node) > 1 and _are_columns(list(node.values())):
        cells = zip(*node.values(), strict=True)
        yield ".".join(path), [dict(zip(node, row, strict=True)) for row in cells]
    elif not path and (indexed := _indexed(node)):
        yield "", indexed
        return
    for name, inner in node.items():
        if isinstance(inner, dict) and len(path) < _DEEPEST:
            yield from _lists(inner, (*path, name))
        elif isinstance(inner, list) and inner and isinstance(inner[0], dict):
            yield ".".join((*path, name)), inner


def _indexed(node: dict[str, Any]) -> list[dict[str, Any]]:
    """The rows of a frame as pandas writes it by default: for each column, its cells by label."""
    columns = list(node.values())
    if not all(isinstance(c, dict) and c and c.keys() == columns[0].keys() for c in columns):
        return []
    labels = list(columns[0]) if columns else []
    if not all(label[:1].isdecimal() for label in labels):
        return []
    if any(isinstance(cell, dict | list) for column in columns for cell in column.values()):
        return []
    if all(len(label) < 8 and label.isdecimal() for label in labels):  # They only number the rows.
        return [{name: node[name][label] for name in node} for label in labels]
    index = "index" if "time" in node else "time"
    return [{index: label} | {name: node[name][label] for name in node} for label in labels]


def _holds(value: Any, kind: type) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, kind) for v in value)


def _are_columns(values: list[Any]) -> bool:
    plain = all(isinstance(v, list) and v and not isinstance(v[0], dict | list) for v in values)
    return plain and len(set(map(len, values))) == 1


def _cells(row: dict[str, Any], path: Path = ()) -> Iterator[tuple[Path, Any]]:
    """The fields of inner objects are columns too. A list, such as a geometry's, is none."""
    for name, value in row.items():
        if isinstance(value, dict):
            yield from _cells(value, (*path, name)) if len(path) < _DEEPEST else ()
        elif not isinstance(value, list):
            yield (*path, name), value


def _text(cell: Any) -> str:
    return "" if cell is None else " ".join(str(cell).replace("\0", "").split())


def _no_rows() -> SystemExit:
    return SystemExit(
        'is JSON, but not a list of rows. Send objects such as {"time": "2024-03-01 08:00", '
        '"location": "A", "value": 12}, in a list or one on each line.'
    )
