"""The rows of each list. OpenAPI and the types of a table's columns derive from these models."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from logss.feed import EpisodeStatus

Kind = Literal["incident", "shift", "fault", "planned", "weather"]
Severity = Literal["minor", "major", "critical"]
Scope = Literal["location", "area", "city"]
EventScope = Literal["location", "city"]
Direction = Literal["up", "down", "mixed"]
Sign = Literal["up", "down"]

_IS_TIME = object()

Time = Annotated[
    str | None,
    _IS_TIME,
    Field(
        description="RFC 3339 with the city's offset; null if the data has no dates.",
        examples=["2018-01-04T09:00:00-05:00"],
    ),
]
TimeIndex = Annotated[
    int, Field(description="Slots since the first Monday; there with no dates too.", examples=[81])
]
Place = Annotated[str, Field(description="`*` is the whole city.", examples=["186"])]
Name = Annotated[str | None, Field(examples=["Penn Station"])]
Score = Annotated[float, Field(description="Higher is more anomalous.", examples=[7.4])]
Observed = Annotated[float | None, Field(description="Null if missing.", examples=[912])]
Expected = Annotated[float, Field(description="L: what is normal.", examples=[455.2])]
EpisodeId = Annotated[str, Field(examples=["9c0d5b7e4a183f2a"])]
Measures = Annotated[
    list[str],
    Field(
        default_factory=list,
        description="Only in a job with several measures: those that departed.",
        examples=[["flow", "speed"]],
    ),
]


class Cell(BaseModel):
    rank: int = Field(examples=[1])
    index: list[int] = Field(description="Into the arrays.", examples=[[9, 3, 0, 53]])
    time: Time
    t: TimeIndex
    location: Place
    name: Name
    observed: Observed
    expected: Expected
    anomaly: float = Field(description="S: what is not normal.", examples=[431.5])
    score: Score
    direction: Sign


class Event(BaseModel):
    """A run of anomalous cells. `score`, `observed` and `expected` are those at its peak."""

    rank: int = Field(examples=[1])
    time: Time
    timeEnd: Time
    timePeak: Time
    t: TimeIndex
    slots: int = Field(description="Its length; `timeEnd` is excluded.", examples=[4])
    location: Place
    name: Name
    scope: EventScope
    text: str = Field(
        examples=["Penn Station: above normal for 4 h, 912 against 455 expected at the peak"]
    )
    score: Score
    observed: Observed
    expected: Expected
    size: float = Field(description="Observed less expected, summed over it.", examples=[1310])
    direction: Sign
    episode: EpisodeId
    measures: Measures


class Episode(BaseModel):
    """One happening, with its cause if that is known."""

    id: EpisodeId
    rank: int = Field(examples=[1])
    kind: Kind
    label: str | None = Field(
        description="A fault's sort, a plan's name, or the weather's.", examples=[None]
    )
    severity: Severity = Field(
        description="How much it matters. Within a kind, `rank` never puts a milder one first.",
        examples=["major"],
    )
    scope: Scope
    direction: Direction
    time: Time
    timeEnd: Time
    timePeak: Time
    t: TimeIndex
    slots: int = Field(description="Its length; `timeEnd` is excluded.", examples=[4])
    ongoing: bool = Field(description="Whether it still holds at the last reading.")
    location: str = Field(description="The peak or origin; `*` is the city.", examples=["186"])
    name: Name
    locations: list[str] = Field(description="The heaviest first.", examples=[["186", "100"]])
    events: int = Field(examples=[2])
    score: float = Field(description="The highest of its events; 0 with none.", examples=[7.4])
    size: float = Field(
        description="Observed less what would have been, at its places over its whole span.",
        examples=[1310],
    )
    change: float | None = Field(
        description="`size` as a share of what would have been.",
        examples=[0.85],
    )
    measures: Measures
    text: str = Field(
        examples=[
            "Penn Station and 1 other location: 85% above normal for 4 h from Wed 3 Jan 2018 "
            "18:00; at the peak, Penn Station had 912 against 455 expected."
        ]
    )
    status: EpisodeStatus = Field(description="What an operator has made of a dataset's episode.")
    note: str | None = Field(examples=[None])
    figure: str | None = Field(
        None,
        description="How much, as `text` words it; null for most faults.",
        examples=["85% above normal"],
    )
    repeats: int = Field(
        0, description="The other episodes like it at its place within half a year."
    )
    delay: float | None = Field(
        None,
        description="The vehicle-hours that a queue cost; null without a flow and a `length`.",
        examples=[None],
    )


class Impact(BaseModel):
    """What some places read over a span, against what they would have read otherwise."""

    location: str = Field(
        description="Several that were chosen have commas between.", examples=["186"]
    )
    name: Name
    role: Literal["chosen", "neighbor"]
    observed: Observed
    expected: float | None = Field(
        description="Both are sums for counts, and else means.", examples=[1520]
    )
    size: float | None = Field(description="Observed less expected.", examples=[-608])
    change: float | None = Field(description="`size` as a share of the expected.", examples=[-0.4])
    change_low: float | None = Field(
        description="Of its 90% interval; null with too little history.", examples=[-0.43]
    )
    change_high: float | None = Field(examples=[-0.37])
    compared_with: list[str] = Field(
        description="The places that moved the reference.", examples=[["48", "100"]]
    )
    text: str = Field(
        examples=["Penn Station: 40% below normal for 21 d from Mon 7 May 2018 00:00."]
    )


class ReferencePoint(BaseModel):
    time: Time
    t: TimeIndex
    observed: Observed
    expected: float | None = Field(
        description="The reference; null with no reading.", examples=[455.2]
    )


class Point(BaseModel):
    time: Time
    t: TimeIndex
    observed: Observed
    expected: Expected
    lower: float = Field(examples=[341.0])
    upper: float = Field(examples=[580.7])
    score: Score


class WeatherPoint(BaseModel):
    variable: str = Field(examples=["rain"])
    time: Time
    t: TimeIndex
    value: float | None = Field(description="Null if unknown. A word is 1 or 0.", examples=[1.2])


class Forecast(BaseModel):
    time: Time
    t: TimeIndex
    expected: Expected
    lower: float = Field(examples=[341.0])
    upper: float = Field(examples=[580.7])


class LocationSummary(BaseModel):
    location: Place
    name: Name
    latitude: float | None = Field(examples=[40.7485])
    longitude: float | None = Field(examples=[-73.9924])
    score: Score
    events: int = Field(examples=[3])
    health: float | None = Field(
        description="The share of slots that are read and not faulty.", examples=[0.998]
    )
    last_reading: Time
    change: float | None = Field(
        None,
        description="With `change`: that in the window, against its own normal.",
        examples=[-0.4],
    )


class Tile(BaseModel):
    """The peak score of one location in the bucket that opens at `time`."""

    location: Place
    time: Time
    t: TimeIndex
    score: Score
    direction: Sign | None
    missing: float = Field(0, description="With `health`: the share of slots with no reading.")
    faulty: float = Field(0, description="With `health`: the share read during a fault.")


class RoadCell(BaseModel):
    """One station at one time. Over a long episode, it has the means of several `slots`."""

    location: Place
    name: Name
    follows: bool = Field(description="Whether the station listed before it leads to it.")
    time: Time
    t: TimeIndex
    slots: int = Field(examples=[1])
    measure: str | None = Field(description="The speed, or else the main one.", examples=["speed"])
    observed: Observed
    expected: Expected
    inside: bool = Field(description="Whether it is part of the episode.")


ROWS = (
    Cell, Event, Episode, Impact, Point, WeatherPoint, Forecast, LocationSummary, Tile, RoadCell
)  # fmt: skip
FIELDS = {name: field for row in ROWS for name, field in row.model_fields.items()}
"""A name has the same type in every list, apart from whether it may be null."""
TIMES = {name for name, field in FIELDS.items() if _IS_TIME in field.metadata}
