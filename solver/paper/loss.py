"""LOSS: low rank plus a sparse, temporally smooth part (Sofuoglu and Aviyente)."""

import math
from dataclasses import replace

from solver.paper import admm
from solver.paper.proximal import clip_singular_values
from solver.paper.tuning import Departures, rounded
from solver.result import Floats, Mask, Progress

_MOST_SPARSITY = 1.3
_STEPS = 4


def loss(
    Y: Floats,
    mask: Mask,
    *,
    lambda_: float | None = None,
    gamma: float | None = None,
    theta: float | None = None,
    beta: float | None = None,
    max_iter: int | None = None,
    tol: float | None = None,
    progress: Progress | None = None,
) -> admm.AdmmResult:
    """Minimise ``theta sum_n |L_(n)|_* + lambda |S|_1 + gamma |D S|_1``.

    ``|.|_*`` is the nuclear norm, and ``L + S = Y`` on the observed cells. If no weight is given,
    all are chosen from the data.
    """
    choose = lambda_ is gamma is theta is beta is None
    settings = chosen_settings(Y, mask) if choose else fixed_settings(Y, lambda_)
    settings = settings.overridden(gamma=gamma, theta=theta, beta=beta, max_iter=max_iter, tol=tol)
    return replace(solve_nuclear(Y, mask, settings, progress), routine_in_S=choose)


def chosen_settings(Y: Floats, mask: Mask) -> admm.AdmmSettings:
    """The settings that suit the data."""
    pull = _pull(Y)
    settings = Departures.of(Y, mask).settings(pull, theta=1.0, most_sparsity=_MOST_SPARSITY)
    # An iteration moves L by about pull / beta, and L has the whole spread of the data to cross.
    return replace(settings, beta=min(settings.beta, rounded(_STEPS * pull / admm.WORKING_SPREAD)))


def fixed_settings(Y: Floats, lambda_: float | None) -> admm.AdmmSettings:
    """What stands beside given weights: they mean something only relative to the others."""
    lambda_ = _pull(Y) if lambda_ is None else lambda_
    return admm.AdmmSettings(lambda_, gamma=lambda_, theta=1.0, beta=lambda_ / admm.WORKING_SPREAD)


def _pull(Y: Floats) -> float:
    """The size of the nuclear norms' gradient in a cell, whatever the size of the noise.

    It is robust PCA's weight, 1 / sqrt(longer side), once for each unfolding.
    """
    return sum(1 / math.sqrt(max(size, Y.size / size)) for size in Y.shape)


def solve_nuclear(
    Y: Floats, mask: Mask, settings: admm.AdmmSettings, progress: Progress | None
) -> admm.AdmmResult:
    """Run the ADMM with a nuclear norm on every mode."""
    steps = [_nuclear_step(axis, settings.theta / settings.beta) for axis in range(Y.ndim)]
    return admm.solve(Y, mask, steps, settings, progress)


def _nuclear_step(axis: int, limit: float) -> admm.ModeStep:
    return lambda values, out: clip_singular_values(values, axis, limit, out)
