"""Several measures of the same places, each decomposed on its own and then judged together."""

from solver.measures.contradictions import CONTRADICTION, find_contradictions
from solver.measures.joint import joint_scores, joint_spells, learn_correlation
from solver.measures.sorts import Measure, Sort, as_mean, recognised

__all__ = [
    "CONTRADICTION",
    "Measure",
    "Sort",
    "as_mean",
    "find_contradictions",
    "joint_scores",
    "joint_spells",
    "learn_correlation",
    "recognised",
]
