"""The side files, declared once: the form, OpenAPI, the flags and the precheck derive from here."""

from typing import TYPE_CHECKING, NamedTuple, TypedDict

if TYPE_CHECKING:
    from logss.inputs import Input


class SideFile(NamedTuple):
    """One kind of file that may come beside the data.

    Attributes
    ----------
    description : what OpenAPI, `--help` and docstrings say of it.
    opener : the function in this package that checks its header, given the path, the options and
        the budget. It is named and not imported, so that this table loads at once. A file that
        is opened along with the data has none.
    is_setting : whether a dataset keeps it for its refits, and lets it be changed.
    """

    description: str
    opener: str | None = None
    is_setting: bool = False


SIDE_FILES = {
    "mask": SideFile("Which cells were observed, if the data file does not say."),
    "locations": SideFile(
        "A table of location, name, latitude and longitude.",
        opener="locations:open_locations",
        is_setting=True,
    ),
    "calendar": SideFile(
        "Planned happenings: iCalendar, or a table of start, end, name and location.",
        opener="calendar.calendar_table:open_calendar",
        is_setting=True,
    ),
    "edges": SideFile(
        "The road graph: a table of from, to and weight, directed downstream.",
        opener="edges:open_edges",
        is_setting=True,
    ),
    "weather": SideFile(
        "A table of time, optionally location, and columns such as rain, at any spacing."
    ),
}
SETTING_FILES = [name for name, kind in SIDE_FILES.items() if kind.is_setting]


class FileKeywords(TypedDict, total=False):
    """The same as Python keywords, for editors."""

    mask: "Input | None"
    locations: "Input | None"
    calendar: "Input | None"
    edges: "Input | None"
    weather: "Input | None"
