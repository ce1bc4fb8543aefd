"""What every method returns."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from solver.sparse_cells import SparseCells, Unpacking

if TYPE_CHECKING:
    from scipy import sparse

Floats: TypeAlias = NDArray[np.float32]
Mask: TypeAlias = NDArray[np.bool_]
Indexes: TypeAlias = NDArray[np.intp]
Method: TypeAlias = Literal["stable-logss", "logss", "loss", "horpca", "ee"]
Parameter: TypeAlias = int | float | list[int]

Progress: TypeAlias = Callable[[float], None]
"""Called with the fraction done, from 0 to 1. An exception that it raises ends the solve."""


@dataclass(frozen=True)
class Notice:
    """Something that the user should know about a result: a stable code and plain words."""

    code: str
    message: str


@dataclass(frozen=True)
class Finding:
    """A lasting change of level, or readings that are probably not traffic.

    Attributes
    ----------
    label : None for a shift. A fault is ``zeros``, ``stuck``, ``silent``, ``miscount``,
        ``clock`` or ``contradiction``.
    location : its index, or None for the whole city.
    start, stop : slots in time order; ``stop`` is excluded. A shift stops when it is undone.
    size : for a shift, its typical level over the old one, less 1, and likewise for ``miscount``.
        For ``stuck``, the value read. For ``clock``, the hours by which the readings come late.
        Otherwise 0.
    ongoing : whether it still holds at the last reading.
    measure : in a job with several, the name of the one that it was found in.
    """

    kind: Literal["shift", "fault"]
    label: str | None
    location: int | None
    start: int
    stop: int
    size: float = 0.0
    ongoing: bool = False
    measure: str | None = None

    @property
    def is_change(self) -> bool:
        """Whether ``size`` says how far the readings lie from what was usual."""
        return self.kind == "shift" or self.label == "miscount"


@dataclass(frozen=True)
class CitySeries:
    """All locations taken together: one value for each time slot, in time order.

    ``observed`` is NaN, and ``scores`` 0, where no location has a reading.
    """

    observed: Floats
    expected: Floats
    lower: Floats
    upper: Floats
    scores: Floats


SPELL_DTYPE = np.dtype([("start", np.int64), ("stop", np.int64), ("variable", np.int64)])
Spells: TypeAlias = NDArray[np.void]
"""Records of ``SPELL_DTYPE`` in order of time: slots [start, stop) in which a variable of the
weather explains how the whole city departs from L."""


@dataclass(frozen=True)
class Weather:
    """Named variables, as place x variable x time in time order; NaN where unknown.

    There is one place for the whole city, or one for each location. A word such as "rain" is a
    variable that is 0 or 1.
    """

    names: list[str]
    values: Floats

    def at(self, rows: slice | NDArray[np.intp]) -> "Weather":
        """The weather of some locations."""
        return self if len(self.values) == 1 else Weather(self.names, self.values[rows])


@dataclass(frozen=True)
class WeatherEffect:
    """What a job learned of each variable, in words, and when it explains a departure."""

    names: list[str]
    effects: list[str]
    spells: Spells

    def sentences(self) -> list[str]:
        """Such as "rain: 34% fewer"."""
        return [f"{name}: {effect}" for name, effect in zip(self.names, self.effects, strict=True)]


class Fitted(Protocol):
    """What a method has learned, which scores later readings and can be stored."""

    def follow(
        self, values: Floats, first: int, planned: Mask | None = None, weather: Floats | None = None
    ) -> Any: ...

    def arrays(self) -> dict[str, NDArray[Any]]: ...


@dataclass(frozen=True)
class Detection:
    """A decomposition and its scores. Arrays are finite and have the input's shape and unit.

    Attributes
    ----------
    L : what is normal, estimated for missing cells too.
    S : what is not.
    scores : at least 0; higher is more anomalous; 0 for a missing cell.
    lower, upper : the band of normal values around ``L``.
    mask : true where the input was observed.
    city : the city as a whole, on the same scale of scores.
    threshold : the score from which a cell counts as anomalous.
    residual : ``|Y - L - S| / |Y|`` over the observed cells.
    ranks, stationarity : one entry for each mode; empty for a method without graphs.
    parameters : the values used, under their names in the HTTP interface.
    findings : shifts and faults, by their start; only ``stable-logss`` looks for them.
    graph : location x location weights, as given or as learned; None if the method used none.
    model : scores later readings against this fit; only ``stable-logss`` has one.
    weather : what was learned of the weather, if it was given.
    """

    L: Floats
    S: Floats
    scores: Floats
    lower: Floats
    upper: Floats
    mask: Mask
    city: CitySeries
    threshold: float
    iterations: int
    converged: bool
    residual: float
    ranks: list[int] = field(default_factory=list)
    stationarity: list[float] = field(default_factory=list)
    parameters: dict[str, Parameter] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    graph: "sparse.csr_array | None" = None
    model: Fitted | None = None
    weather: WeatherEffect | None = None

    @property
    def packed_S(self) -> Floats | SparseCells:
        """``S`` as it is held, which spares a whole array if nobody has asked for that."""
        held: Floats | SparseCells = vars(self)["S"]
        return held

    def changed(self, **changes: Any) -> Self:
        """Like ``dataclasses.replace``, but leaves ``S`` packed."""
        return replace(self, **{"S": self.packed_S, **changes})


Detection.S = Unpacking("S")  # type: ignore[assignment]
