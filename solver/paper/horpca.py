"""HoRPCA: higher-order robust principal component analysis (Goldfarb and Qin)."""

from dataclasses import replace

from solver.paper import admm
from solver.paper.loss import chosen_settings, fixed_settings, solve_nuclear
from solver.result import Floats, Mask, Progress


def horpca(
    Y: Floats,
    mask: Mask,
    *,
    lambda_: float | None = None,
    beta: float | None = None,
    max_iter: int | None = None,
    tol: float | None = None,
    progress: Progress | None = None,
) -> admm.AdmmResult:
    """Minimise ``sum_n |L_(n)|_* + lambda |S|_1``: LOSS without persistence in time."""
    choose = lambda_ is None and beta is None
    settings = chosen_settings(Y, mask) if choose else fixed_settings(Y, lambda_)
    settings = settings.overridden(gamma=0, beta=beta, max_iter=max_iter, tol=tol)
    result = solve_nuclear(Y, mask, settings, progress)
    used = {name: v for name, v in result.parameters.items() if name not in ("gamma", "theta")}
    return replace(result, parameters=used, routine_in_S=choose)
