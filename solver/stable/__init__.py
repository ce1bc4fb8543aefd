"""Stable LOGSS, the default method: Y = L + S + noise with a scale for each cell."""

from solver.stable.method import stable_logss
from solver.stable.model import Model, Window
from solver.stable.settings import PARTS

__all__ = ["PARTS", "Model", "Window", "stable_logss"]
