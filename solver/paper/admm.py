"""The ADMM that LOGSS, LOSS and HoRPCA share.

It minimises ``sum_n f_n(L) + lambda |S|_1 + gamma |D S|_1`` subject to ``L + S = Y`` on the
observed cells, where ``D`` takes differences along the first axis. The methods differ only in the
penalties ``f_n``, one for each mode, and in whether ``gamma`` is zero.

Each ``f_n`` acts on a copy ``X_n`` of ``L``, and ``D`` on a copy ``W`` of ``S``. Every constraint
has the same penalty ``beta`` and a scaled multiplier, here called a dual.
"""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self, TypeAlias

import numpy as np

from solver.checks import public_name
from solver.paper.proximal import DifferenceSolver, soft_threshold
from solver.result import Floats, Mask, Parameter, Progress
from solver.tensor import norm

ModeStep: TypeAlias = Callable[[Floats, Floats], object]
"""Given ``V`` and ``out``, writes ``V - prox(V)`` for the prox of one mode's ``f_n / beta``."""

WORKING_SPREAD = 222.0
"""The standard deviation at which the methods see the data: that of the paper's experiments."""


@dataclass(frozen=True)
class AdmmResult:
    """``L`` and ``S`` at the working scale, and how they were found.

    ``routine_in_S`` says that ``S`` may hold a part of normal traffic, the same every week.
    """

    L: Floats
    S: Floats
    iterations: int
    converged: bool
    parameters: dict[str, Parameter]
    ranks: list[int] = field(default_factory=list)
    stationarity: list[float] = field(default_factory=list)
    routine_in_S: bool = False


@dataclass(frozen=True)
class AdmmSettings:
    """The weights of the objective, the penalty of every constraint, and when to stop."""

    lambda_: float
    gamma: float
    theta: float
    beta: float
    max_iter: int = 100
    tol: float = 1e-4

    def overridden(self, **given: Any) -> Self:
        """With those of ``given`` that are not None."""
        return replace(self, **{name: value for name, value in given.items() if value is not None})


def solve(
    Y: Floats,
    mask: Mask,
    modes: Sequence[ModeStep],
    settings: AdmmSettings,
    progress: Progress | None,
) -> AdmmResult:
    """Iterate from zero until no constraint and no change in L or S exceeds ``tol * |Y|``."""
    state = _State(Y, mask, modes, settings.lambda_ / settings.beta, settings.gamma / settings.beta)
    limit, max_iter = settings.tol * norm(Y), settings.max_iter
    iterations, converged, misfit = 0, False, np.inf
    while iterations < max_iter and not converged:
        # The full test needs a copy of the state, so it waits until the cheap one passes.
        before = [part.copy() for part in state.parts()] if misfit <= limit else None
        misfit = state.advance()
        iterations += 1
        converged = before is not None and all(
            norm(np.subtract(new, old, out=old)) <= limit
            for new, old in zip(state.parts(), before, strict=True)
        )
        if progress:
            progress(iterations / max_iter)
    used = {public_name(name): value for name, value in asdict(settings).items()}
    return AdmmResult(state.L, state.S, iterations, converged, used)


class _Persistence:
    """The variables of the total-variation term: ``W = S`` and ``Z = D W``."""

    def __init__(self, like: Floats, amount: float) -> None:
        self.amount = amount
        self.solve = DifferenceSolver(len(like))
        self.W, self.copy_dual = np.zeros_like(like), np.zeros_like(like)
        self.jump_dual = np.zeros_like(like[1:])
        self.jump_target = np.zeros_like(like[1:])  # Z + jump_dual, the only use of Z

    def advance(self, S: Floats, scratch: Floats) -> None:
        gap = np.subtract(self.copy_dual, S, out=self.copy_dual)
        np.negative(gap[0], out=scratch[0])
        np.subtract(self.jump_target, gap[1:], out=scratch[1:])
        scratch[:-1] -= self.jump_target
        self.solve(scratch, self.W)
        self.copy_dual += self.W

        # With V = jump_dual - D W, the new dual is clip(V) and Z is clip(V) - V.
        V = np.subtract(self.W[:-1], self.W[1:], out=scratch[1:])
        V += self.jump_dual
        np.clip(V, -self.amount, self.amount, out=self.jump_dual)
        np.subtract(self.jump_dual, V, out=self.jump_target)
        self.jump_target += self.jump_dual


class _State:
    """The iterates, in float32, updated in place in the paper's order."""

    def __init__(
        self, Y: Floats, mask: Mask, modes: Sequence[ModeStep], sparsity: float, persistence: float
    ) -> None:
        self.Y, self.modes, self.sparsity = Y, modes, sparsity
        self.L, self.S, self.fit_dual = (np.zeros_like(Y) for _ in range(3))
        self.mode_duals = [np.zeros_like(Y) for _ in modes]
        self.dual_sum = np.zeros_like(Y)
        self.mode_target = np.zeros_like(Y)  # the sum over modes of X_n and its dual
        self.persistence = _Persistence(Y, persistence) if persistence and len(Y) > 1 else None
        self.scratch = np.empty_like(Y)
        self.observed = None if mask.all() else mask.astype(np.float32)
        observed = np.float32(1) if self.observed is None else self.observed
        self.L_weight = 1 / (observed + len(modes))
        self.S_weight = 1 / (observed + 1)

    def parts(self) -> list[Floats]:
        """What must stand still at the optimum. A dual moves by its constraint's violation."""
        parts = [self.L, self.S, self.fit_dual, *self.mode_duals]
        if self.persistence:
            parts += [self.persistence.copy_dual, self.persistence.jump_dual]
        return parts

    def advance(self) -> float:
        """Run one iteration and return ``|Y - L - S|`` over the observed cells."""
        target = self._unexplained(self.S)
        target += self.fit_dual
        target += self.mode_target
        np.multiply(target, self.L_weight, out=self.L)
        self._update_modes()
        self._update_sparse()
        misfit = self._unexplained(self.L, self.S)
        self.fit_dual += misfit
        return norm(misfit)

    def _unexplained(self, first: Floats, second: Floats | None = None) -> Floats:
        rest = np.subtract(self.Y, first, out=self.scratch)
        if second is not None:
            rest -= second
        if self.observed is not None:
            rest *= self.observed
        return rest

    def _update_modes(self) -> None:
        # A dual moves by X_n - L. The prox is odd, so the new dual is step(dual - L), and
        # X_n + new dual = L + 2 new dual - old dual: X_n itself is never needed.
        np.multiply(self.L, len(self.modes), out=self.mode_target)
        self.mode_target -= self.dual_sum
        self.dual_sum.fill(0)
        for step, dual in zip(self.modes, self.mode_duals, strict=True):
            step(np.subtract(dual, self.L, out=self.scratch), dual)
            self.dual_sum += dual
        self.mode_target += self.dual_sum
        self.mode_target += self.dual_sum

    def _update_sparse(self) -> None:
        target = self._unexplained(self.L)
        target += self.fit_dual
        if self.persistence is None:
            soft_threshold(target, self.sparsity, out=self.S)
            return
        target += self.persistence.W
        target += self.persistence.copy_dual
        soft_threshold(target, self.sparsity, out=self.S)
        self.S *= self.S_weight
        self.persistence.advance(self.S, self.scratch)
