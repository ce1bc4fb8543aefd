"""The detectors under test, behind one call."""

import time
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, cast, get_args

import numpy as np
from tensorly.decomposition import robust_pca

from benchmarks.evaluation.datasets import timeline
from benchmarks.evaluation.peers import PEERS
from solver import detect
from solver.layout import DAY
from solver.result import Detection, Finding, Floats, Mask, Method
from solver.stable import stable_logss

DEFAULT = "stable-logss"
TENSORLY = "robust_pca"
NAMES: tuple[str, ...] = (*get_args(Method), *PEERS, TENSORLY)

TUNED: dict[tuple[str, str], dict[str, Any]] = {("1", TENSORLY): {"reg_E": 0.028}}
"""Settings by table for a peer that cannot choose its own. Our methods never get any."""


@dataclass(frozen=True)
class Outcome:
    """A detector's scores, its threshold if it has one, and the CPU time that it took.

    ``falling`` is true where a value is below what the detector expected.
    """

    scores: Floats
    falling: Mask
    threshold: float | None
    seconds: float
    findings: list[Finding] = field(default_factory=list)

    @property
    def signed(self) -> Floats:
        return np.where(self.falling, -self.scores, self.scores)


def run(name: str, Y: Floats, mask: Mask, **options: Any) -> Outcome:
    """Score slot x weekday x week x location.

    TensorLy's ``robust_pca`` has its cells ranked by ``|S|``. It gets ``reg_E=0.1``, because at
    its default of 1 it leaves ``S`` empty on the taxi data.
    """
    start = time.process_time()
    if name == TENSORLY:
        options = {"reg_E": 0.1, "verbose": 0, **options}
        _, signed = robust_pca(Y.astype(np.float64), None if mask.all() else mask, **options)
        threshold = None
    elif name in PEERS:
        series = timeline(np.where(mask, Y, np.nan)).astype(np.float64)
        signed = PEERS[name].score(series, len(Y))
        signed = signed.reshape(Y.swapaxes(0, 2).shape).swapaxes(0, 2)
        threshold = PEERS[name].threshold
    else:
        return _outcome(Y, detect(Y, mask, method=cast(Method, name), **options), start)
    scores = np.where(mask, np.abs(signed), 0).astype(np.float32)
    return Outcome(scores, signed < 0, threshold, time.process_time() - start)


def run_without(parts: Collection[str], Y: Floats, mask: Mask) -> Outcome:
    """Score with the default method, with those of ``solver.stable.PARTS`` switched off."""
    start = time.process_time()
    return _outcome(Y, stable_logss(Y * mask, mask, step=DAY // len(Y), without=parts), start)


def _outcome(Y: Floats, found: Detection, start: float) -> Outcome:
    seconds = time.process_time() - start
    return Outcome(found.scores, Y < found.L, found.threshold, seconds, found.findings)
