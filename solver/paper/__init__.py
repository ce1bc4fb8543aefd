"""The paper's four methods: LOGSS, LOSS, HoRPCA and the Elliptic Envelope."""

from solver.paper.method import METHODS, run

__all__ = ["METHODS", "run"]
