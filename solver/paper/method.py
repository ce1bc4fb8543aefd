"""The paper's pipeline: rescale, decompose, and score S with the Elliptic Envelope."""

from collections.abc import Callable
from typing import Any

import numpy as np

from solver.city import city_series
from solver.layout import Folding
from solver.paper.admm import WORKING_SPREAD, AdmmResult
from solver.paper.ee import ee
from solver.paper.envelope import fit_envelope, scale_floor
from solver.paper.horpca import horpca
from solver.paper.logss import logss
from solver.paper.loss import loss
from solver.result import Detection, Floats, Mask, Notice
from solver.tensor import history_axis, norm, observed_median

METHODS: dict[str, Callable[..., AdmmResult]] = {
    "logss": logss,
    "loss": loss,
    "horpca": horpca,
    "ee": ee,
}
SHORT_HISTORY = 8

_TIE_BREAK = np.float32(1e-4)


def run(
    method: str,
    Y: Floats,
    mask: Mask,
    folding: Folding,
    in_city: Mask | None = None,
    **options: Any,
) -> Detection:
    """Run one of ``METHODS`` on data that is 0 in missing cells."""
    unit = _working_unit(Y, mask)
    scaled = np.divide(Y, unit, out=np.empty_like(Y), dtype=np.float64, casting="same_kind")
    parts = METHODS[method](scaled, mask, **options)
    L, S = parts.L, parts.S
    if parts.routine_in_S:
        _move_routine_to_normal(L, S, mask)
    residual = norm((scaled - L - S) * mask) / (norm(scaled) or 1)

    counts = np.count_nonzero(mask, axis=history_axis(Y.ndim))
    history = int(np.median(counts[counts > 0]))
    # A scale from few values is often too small. The rule follows the 99.99th percentile of the
    # scores of Poisson counts near 100: 38 with 4 weeks, 12 with 13 and 5 with 52.
    threshold = float(max(6, 3 + 150 // history))
    scores, lower, upper = _score(scaled, mask, L, S, threshold)
    for part in (L, S, lower, upper):
        part *= unit

    members = slice(None) if in_city is None else in_city
    values, normal = (folding.fold(part)[..., members] for part in (Y, L))
    city = city_series(
        values, normal, folding.fold(mask)[..., members], step=folding.step, threshold=threshold
    )
    return Detection(
        L=L,
        S=S,
        scores=scores,
        lower=lower,
        upper=upper,
        mask=mask,
        city=folding.trim(city),
        threshold=threshold,
        iterations=parts.iterations,
        converged=parts.converged,
        residual=residual,
        ranks=parts.ranks,
        stationarity=parts.stationarity,
        parameters=parts.parameters,
        warnings=_notices(parts, residual, history),
    )


def _working_unit(Y: Floats, mask: Mask) -> float:
    """What one unit of the rescaled data stands for.

    Nearly constant data goes by its size, which the solver would otherwise be slow to reach.
    """
    values = Y[mask].astype(np.float64)
    spread = max(values.std(), 0.1 * abs(values.mean()))
    return float(spread or 1) / WORKING_SPREAD


def _move_routine_to_normal(L: Floats, S: Floats, mask: Mask) -> None:
    """Move each fibre's median from ``S`` to ``L``, which changes neither their sum nor a score.

    The penalty on ``L`` shrinks it, or smooths it across unlike hours and places, and leaves the
    difference in ``S`` week after week. There it would make a drop in a busy zone read as a rise.
    """
    routine = observed_median(S, mask, history_axis(S.ndim))
    routine[np.isinf(routine)] = 0
    L += routine
    S -= routine
    S *= mask


def _score(
    Y: Floats, mask: Mask, L: Floats, S: Floats, threshold: float
) -> tuple[Floats, Floats, Floats]:
    """The robust z value of ``S`` in its fibre, and the band that ``Y`` usually keeps around L."""
    axis = history_axis(Y.ndim)
    floor = scale_floor(Y, mask, axis)
    usual, noise = fit_envelope(Y, mask, axis, floor)
    centre, scale = fit_envelope(S, mask, axis, floor)
    # A sparse S is mostly zero, so its own scale says nothing of what is unusual.
    scores = np.abs(S - centre) / np.maximum(scale, noise / 2)
    # The cells that it leaves at zero would tie. They go in the order of their own departure.
    departure = np.abs(Y - usual)
    scores += _TIE_BREAK * departure / (departure + noise)
    scores *= mask

    _, scale = fit_envelope(Y - L, mask, axis, floor)
    reach: Floats = np.float32(threshold) * np.maximum(scale, noise / 2)
    lower = L - reach
    if Y.min() >= 0:
        np.maximum(lower, np.minimum(L, 0), out=lower)
    return scores, lower, L + reach


def _notices(parts: AdmmResult, residual: float, history: int) -> list[Notice]:
    notices = []
    if not parts.converged:
        message = (
            f"The solver stopped after {parts.iterations} iterations without converging: "
            f"|Y - L - S| / |Y| is {residual:.2g}. The scores still rank the cells; "
            "raise `max_iter` to get nearer to the optimum."
        )
        notices.append(Notice("not_converged", message))
    if history < SHORT_HISTORY:
        message = (
            f"A cell is compared with the same cell in other weeks, and most have only {history} "
            f"such values. This method needs about {SHORT_HISTORY} for reliable scores: add "
            "history, or use the method `stable-logss`."
        )
        notices.append(Notice("short_history", message))
    return notices
