"""What the small tables beside the data share: loose names, perhaps no header, and an encoding."""

import re

from logss.ingest.formats import Table
from logss.ingest.parse.ids import label
from logss.ingest.report import Report


def key(name: str) -> str:
    """One spelling for `Sensor ID` and `sensor_id`."""
    return re.sub(r"[\W_]", "", name.casefold())


def loose_id(text: str) -> str:
    """A spreadsheet drops leading zeros, and people change case."""
    return text.casefold().lstrip("0") or text[:1]


def is_number(text: str) -> bool:
    return re.fullmatch(r"(?i)[-+\u2212]?(\d+([.,]\d*)?(e[-+]?\d+)?|inf)", text.strip()) is not None


def drop_header(table: Table) -> bool:
    """Take the first row for data if it ends in a number or recurs below. Whether none is left."""
    row = table.first_row()
    if row is None:
        return table.names[0] == "column1"
    cells = [label(cell) for cell in row]
    below = {label(v) for c in range(min(len(row), 2)) for v in table.sample(c).to_pylist()}
    if is_data := is_number(cells[-1]) or bool(below.intersection(filter(None, cells[:2]))):
        table.unname()
    return is_data


def warn_of_encoding(table: Table, report: Report) -> None:
    """After a pass. The rest of how a side file was decoded is not the data's to report."""
    own = Report()
    table.describe(own)
    if "encoding" in own.guessed:
        report.warn(
            "encoding_guessed",
            f"Some bytes of `{table.field}` are not UTF-8; it was read as "
            f"{own.reading['encoding']}. If names look wrong, save it as UTF-8.",
        )
