"""The front door: check the input, choose the method, and say what was not used."""

import inspect
from collections.abc import Collection, Iterable, Sequence
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from solver.checks import (
    check_dates,
    check_ranks,
    checked_graph,
    checked_members,
    checked_planned,
    checked_weather,
    given_options,
    observed_tensor,
    public_name,
)
from solver.errors import InputError
from solver.layout import Folding
from solver.paper import method as paper
from solver.result import Detection, Method, Notice, Progress, Weather
from solver.stable import stable_logss


def detect(
    Y: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    method: Method = "stable-logss",
    step: int | None = None,
    lambda_: float | None = None,
    gamma: float | None = None,
    theta: float | None = None,
    beta: float | None = None,
    neighbors: int | None = None,
    ranks: Sequence[int] | None = None,
    max_iter: int | None = None,
    tol: float | None = None,
    progress: Progress | None = None,
    planned: ArrayLike | None = None,
    graph: sparse.csr_array | None = None,
    in_city: ArrayLike | None = None,
    threads: int = 1,
    weather: Weather | None = None,
) -> Detection:
    """Split ``Y`` into what is normal and what is not, and score every cell.

    Parameters
    ----------
    Y : time x location, slot x day x location, or slot x weekday x week x location. Further axes
        belong to the location. Values that are not finite are missing. It is never modified.
        Dates are not read: for a table that has them, use ``logss.detect``.
    mask : true where ``Y`` was observed; the same shape.
    method : ``stable-logss``, or one of the paper's: ``logss``, ``loss``, ``horpca``, ``ee``.
    step : a slot's length in seconds. By default a day divided by the slots, or for
        time x location an hour.
    lambda_, gamma, theta : the weights of sparsity in S, persistence in S and smoothness in L.
        For ``stable-logss``, ``lambda_`` is the threshold and ``gamma`` a run's mean hours.
    beta : the ADMM penalty of ``logss``, ``loss`` and ``horpca``.
    neighbors : neighbours of each node in the graphs.
    ranks : graph eigenvectors to keep, one number for each axis. ``stable-logss`` works on four
        axes whatever the order of ``Y``.
    max_iter, tol : the most iterations, and the change at which to stop: relative to the noise
        for ``stable-logss``, and to the data for the others.
    progress : called with the fraction done. An exception that it raises ends the solve.
    planned : true where a holiday or the like is known; it must broadcast to ``Y``.
        ``stable-logss`` scores these cells, but does not learn from them.
    graph : location x location weights, which ``stable-logss`` and ``logss`` use in place of the
        graph that they would learn. Directions are ignored.
    in_city : for each location, whether it counts towards the city; by default all do. Leave out
        a sum of other locations, or another measure.
    threads : how many ``stable-logss`` may use. The result does not depend on it.
    weather : its effect is learned, and moves L and the band. It has one value for each time of
        ``Y``, in time order. Only ``stable-logss`` takes it.

    The method chooses the options left at None. One that it has no use for gives a warning in
    the result.

    Raises
    ------
    InputError : the data or an option is wrong; its ``field`` says which.
    """
    if method not in get_args(Method):
        raise InputError(
            f"`method` cannot be {method!r:.80}: choose from {', '.join(get_args(Method))}.",
            field="method",
        )
    options = given_options(
        {
            "step": step,
            "lambda_": lambda_,
            "gamma": gamma,
            "theta": theta,
            "beta": beta,
            "neighbors": neighbors,
            "ranks": ranks,
            "max_iter": max_iter,
            "tol": tol,
        }
    )
    notices = check_dates(Y, options.get("step"))
    values, observed = observed_tensor(Y, mask)
    folding = Folding.of(values.shape, options.pop("step", None))

    accepted = _accepted(method)
    notices += unused_options(method, options)
    planned = checked_planned(planned, values.shape)
    members = checked_members(in_city, folding.folded[3])
    context: dict[str, object] = {
        "progress": progress,
        "planned": None if planned is None else folding.fold(planned),
        "graph": checked_graph(graph, folding.folded[3]),
        "in_city": members,
        "threads": given_options({"threads": threads})["threads"],
    }
    if weather is not None and "weather" not in accepted:
        raise InputError(
            f"The method `{method}` cannot use the weather. Leave out `method`, or the weather.",
            field="weather",
        )
    context["weather"] = checked_weather(weather, values.size // folding.folded[3], folding.folded)
    used = {k: v for k, v in {**options, **context}.items() if k in accepted}
    if values.ndim == 2 and step is None:
        message = "Each row was taken to be one hour. If it is not, give `step` in seconds."
        notices.append(Notice("step_assumed", message))

    if method in paper.METHODS:
        check_ranks(used.get("ranks"), values.shape)
        values, observed = np.ascontiguousarray(values), np.ascontiguousarray(observed)
        found = paper.run(method, values, observed, folding, members, **used)
    else:
        check_ranks(used.get("ranks"), folding.folded)
        folded = stable_logss(
            folding.fold(values), folding.fold(observed), step=folding.step, **used
        )
        found = folded if values.ndim == 4 else folding.restore(folded)
    if mask is not None and np.may_share_memory(found.mask, mask):
        found = found.changed(mask=found.mask.copy("K"))  # Only now, when there is room for it.
    if progress:
        progress(1.0)
    return found.changed(warnings=[*notices, *found.warnings])


def unused_options(method: Method, given: Iterable[str]) -> list[Notice]:
    return [
        Notice("unused_option", f"`{public_name(name)}` has no effect on the method `{method}`.")
        for name in given
        if name not in _accepted(method)
    ]


def _accepted(method: Method) -> Collection[str]:
    return inspect.signature(paper.METHODS.get(method, stable_logss)).parameters
