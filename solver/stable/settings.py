"""What a caller may set, and the parts that a benchmark may switch off."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Self

from scipy import sparse

from solver.result import Floats
from solver.stable.changes.shifts import Shift
from solver.stable.data.panel import EVERYONE, Rows

THRESHOLD = 4.5
"""The score from which a cell is anomalous, unless the caller says otherwise."""

NEIGHBORS = 8
"""Of each location in the learned graph, unless the caller says otherwise."""

PARTS = {
    "findings": "shifts and faults",
    "direction": "the start on the quiet side",
    "week graph": "smoothing over similar days and slots",
    "drift": "the drift of each hour",
    "city": "the city's shared change",
    "drops": "the noise of drops",
    "routine": "routine queues and free flow",
    "runs": "runs",
    "lengths": "learned lengths of runs",
    "stakes": "the weight of traffic at stake",
    "bars": "learned bars",
}


@dataclass(frozen=True)
class MethodSettings:
    """The options of the estimator.

    Attributes
    ----------
    hours : the usual length of an anomalous run; None to learn it.
    stiffness : how little the baseline follows nearby days.
    neighbors : in the learned graph of locations, which L follows only if this is given.
    ranks : of the three time axes, and the residual components that the graph is built on.
    graph : a graph of locations for L to follow, in place of a learned one.
    max_iter, tol : the most rounds, and the change of L, in noise units, at which to stop.
    whole_city : whether the one series is the sum of many.
    shifts : those to follow, if they are known already, as the city's are for its total.
    restrict : applied to each block of the baseline, if given.
    reference : the rows from which the city is learned (see ``parts``).
    city_size : how many locations make the city, in all parts together.
    without : names of ``PARTS`` to switch off.
    """

    threshold: float = THRESHOLD
    hours: float | None = None
    stiffness: float = 0.02
    neighbors: int | None = None
    ranks: list[int] | None = None
    graph: sparse.csr_array | None = None
    max_iter: int = 10
    tol: float = 0.1
    whole_city: bool = False
    shifts: Sequence[Shift] | None = None
    restrict: Callable[[Floats], Floats] | None = None
    reference: Rows = field(default_factory=lambda: EVERYONE)
    city_size: int = 1
    without: Collection[str] = ()

    @classmethod
    def of(
        cls,
        lambda_: float | None = None,
        gamma: float | None = None,
        theta: float | None = None,
        neighbors: int | None = None,
        ranks: list[int] | None = None,
        max_iter: int | None = None,
        tol: float | None = None,
    ) -> Self:
        """From the options as ``detect`` names them. None leaves one as it is."""
        given = {
            "threshold": lambda_,
            "hours": gamma,
            "stiffness": theta,
            "neighbors": neighbors,
            "ranks": ranks,
            "max_iter": max_iter,
            "tol": tol,
        }
        return cls(**{name: value for name, value in given.items() if value is not None})  # type: ignore[arg-type]

    def uses(self, part: str) -> bool:
        return part not in self.without
